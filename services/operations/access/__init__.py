"""Hand the holdings out: orders, downloads and exports."""

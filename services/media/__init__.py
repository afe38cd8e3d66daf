"""Tools that look inside files."""

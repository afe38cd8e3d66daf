"""How the ledger and its machine stand."""

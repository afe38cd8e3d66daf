"""What people ask of a ledger, the same from the command line and over HTTP."""

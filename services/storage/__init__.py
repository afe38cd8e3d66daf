"""Where bytes are kept: the quarantine zone and the OCFL locations."""

"""Evidence that leaves the archive: the bundle, its verifier and time stamps. Nothing here needs a database."""

"""One reader of technical metadata for each kind of file."""

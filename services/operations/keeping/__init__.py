"""Look after what is stored: its copies, its description, its retention, and the log itself."""

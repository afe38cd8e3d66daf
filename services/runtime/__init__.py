"""What makes the processors run: settings, the database, the runners and the worker pool."""

"""The HTTP service: the API and the pages. Each route parses, calls an operation, and renders."""

"""The routes of the API. Each module offers a `router`."""

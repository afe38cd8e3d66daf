"""One module per workflow step. Each is found by being here, and none imports another."""

"""Hand deliveries in, and decide on those that failed."""

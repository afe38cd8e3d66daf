"""Find objects, and present them."""

"""What each release promised, and the tests that hold later code to it. docs/development.md explains them."""

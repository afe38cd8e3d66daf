"""The contract that processors are written against, and the work that several of them share."""

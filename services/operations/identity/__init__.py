"""Who is asking, what they may do and see, and the record of refusals."""

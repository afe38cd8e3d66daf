"""The policy and the submission agreements."""

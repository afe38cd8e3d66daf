"""Tell what happened to an object, and what that changed."""

"""Information packages in and out."""

"""Readers of the layout of file formats, shared by identification, characterisation and validation."""

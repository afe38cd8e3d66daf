"""Conversions for preservation and for access. `targets.py` lists them, and `migrate.py` runs and proves one."""

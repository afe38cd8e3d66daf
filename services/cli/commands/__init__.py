"""The commands, a module each. A module offers its command as `command`, and imports what is heavy inside it."""

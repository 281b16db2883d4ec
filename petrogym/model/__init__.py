"""The interfaces that a reservoir model implements."""

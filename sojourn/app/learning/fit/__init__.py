"""A model learned from the user's own log."""

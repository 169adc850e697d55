"""Whom to move where, and how many people to add."""

"""Every order in the building, in one pass."""

"""The HTTP service around the operations."""

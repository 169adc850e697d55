"""The page at /, and the one at /docs."""

"""The /steady routes: one file each, with its schema and its thin route."""

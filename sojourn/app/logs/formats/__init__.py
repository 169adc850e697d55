"""File formats: from a file's bytes to a table of text.

A format knows how cells are stored (CSV, JSON Lines, xlsx, Parquet, XES). It shows a `TableReader`
the header and a sample of the rows, and asks which columns to read. A small file can unpack to a
huge one, so each format checks the size before a library unpacks it.
"""

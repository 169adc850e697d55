"""File formats: from a file's bytes to a table of text.

A format knows how cells are stored (CSV, xlsx, Parquet), and asks a `TableLayout` which columns to
read and what they mean. A small file can unpack to a huge one, so each format checks the size
before a library unpacks it.
"""

"""Log layouts: from a table, as some system arranges it, to one row for each visit.

Each layout is one file here, and `detect` chooses among them. A layout for tables with a header is
a `TableLayout`, as `visit_rows` is, and then works in every format. A layout with a syntax of its
own reads lines of text, as `asterisk` does.

Every layout returns the same frame: each visit's `line`, any `reason` to set it aside, and a text
column for each role.
"""

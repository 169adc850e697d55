"""From a table, as some system lays it out, to one row for each visit."""

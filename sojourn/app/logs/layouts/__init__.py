"""Log layouts: from a table, as some system arranges it, to one row for each visit.

`columns` tells what each column holds, from a sample of the rows. `headers` knows the words in
their names, and `roles` weighs both to say which column is which. Each layout is then one file with
a `Layout` in it, and `detect` lists them. A layout works in every format.

Two more shapes show only in the whole log, and go with any layout: `daily_ids` and `picked_lines`.
"""

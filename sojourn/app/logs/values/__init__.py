"""From the text in a cell to a value.

Times are the hard part. `time_formats` works out how they are written, `languages` translates their
words, `times` parses them as the log's clock showed them, and `instants` converts those to UTC.
"""

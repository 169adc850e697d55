"""What a site held at a moment, read from its log: for serving, for learning and for backtests.

A state must not reveal the future. So a time in the log that is not before the moment is used only
to tell that something has not happened yet. `floor` finds the open orders from its `rows`, by a
station's `turns` and `stalls`, and `recent` sums up how things have been going. `calls` reads one
call queue, and `centre` several.
"""

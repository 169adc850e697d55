"""From the text in a cell to a value."""

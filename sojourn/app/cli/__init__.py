"""The `sojourn` command.

`commands` declares the subcommands and their flags, and the other files do the work. Each
subcommand imports what it needs only as it runs, so that --help is quick.
"""

from sojourn.app.cli.commands import cli, main

__all__ = ["cli", "main"]

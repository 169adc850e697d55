"""The `sojourn` command. Each subcommand imports what it needs as it runs, so --help is quick."""

from sojourn.app.cli.commands import cli, main

__all__ = ["cli", "main"]

"""python -m benchmarks [--write] [TABLE ...]"""

import argparse
import os
import platform
import re
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.harness import ROOT, printed_table

TABLES = (
    "promise",
    "against_rivals",
    "working",
    "wait",
    "backlog",
    "staffing",
    "steady.fork_join",
    "steady.server_database",
    "steady.sharing",
    "steady.feedback",
    "steady.calls",
    "learning",
    "floors",
    "bad_days",
    "following",
    "layouts",
    "load",
    "memory",
)


def publish(name: str, table: str) -> None:
    """Replace the table under this heading, and keep the words around it."""
    page = ROOT / "docs/benchmarks.md"
    pattern = rf"(^## {re.escape(name)}\n(?:[^|\n].*\n|\n)*)(?:\|.*\n)+"
    page.write_text(re.sub(pattern, lambda found: found[1] + table, page.read_text(), flags=re.M))


parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"From: {', '.join(TABLES)}.")
parser.add_argument("--write", action="store_true", help="Put the tables in docs/benchmarks.md.")
arguments = parser.parse_args()
if unknown := set(arguments.tables) - set(TABLES):
    parser.error(f"no such table: {', '.join(unknown)}")
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for name in arguments.tables or TABLES:
    module = import_module(f"benchmarks.{name}")
    threadpool_limits(1)
    table = printed_table(name, module.rows())
    if arguments.write:
        publish(name, table)

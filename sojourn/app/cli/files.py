"""How commands read, write and fail."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import typer

from sojourn.app.logs.options import FILE_LIMITS
from sojourn.app.schema.problems import Problem, refusals_as_problems
from sojourn.engine.refusal import Refusal


def read_file(path: Path, limit: int) -> bytes:
    """Read at most one byte past the limit, so the caller can refuse it. "-" is standard input."""
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            return file.read(limit + 1)
    except OSError as error:
        raise Problem.of_request(400, f"Cannot read {path}: {error.strerror}.") from None


def read_logs(paths: list[Path]) -> Iterator[tuple[str, bytes]]:
    if len({*paths}) < len(paths):
        raise Refusal("A file is named twice. Give each once.")
    # Their sizes are enough to refuse them, and reading would take as much memory.
    with suppress(OSError):  # reading will report it
        sizes = (os.fstat(0) if str(path) == "-" else path.stat() for path in paths)
        FILE_LIMITS.check_bytes(sum(status.st_size for status in sizes))
    return ((path.name, read_file(path, FILE_LIMITS.unpacked_bytes)) for path in paths)


def check_outputs(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    """Refuse, before any long work, an output that could not be written or would destroy a file."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        target = path.resolve()
        if target in taken:
            raise Problem.of_request(400, f"{path} is already in use here. Name another file.")
        if target.is_dir() or not (target.exists() or os.access(target.parent, os.W_OK)):
            raise Problem.of_request(400, f"Cannot write {path}. Name a file in a writable folder.")
        taken.add(target)


def write_atomically(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    target = path.resolve()
    # Hidden, and not NAME.json, so that a folder of models passes over it.
    draft = target.with_name(f".{uuid4().hex}.tmp")
    data = text.encode(errors="backslashreplace")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(data)
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise Problem.of_request(400, f"Cannot write {path}: {error.strerror}.") from None


def show(text: str, *, error: bool = False) -> None:
    # As bytes, because JSON is UTF-8 whatever the terminal's code page.
    typer.echo(text.encode(errors="backslashreplace"), err=error)


@contextmanager
def problems_reported() -> Iterator[None]:
    try:
        with refusals_as_problems():
            yield
    except Problem as problem:
        show(problem.details.model_dump_json(indent=2), error=True)
        raise typer.Exit(1) from None

"""JSON as people really send it: any content type, with or without a byte-order mark."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sojourn.app.schema.problems import FieldError, Problem
from sojourn.engine.refusal import Location

MAX_DOCUMENT_BYTES = 8 * 2**20
MAX_NESTING = 16


class _Repeating(dict[str, Any]):
    """An object in which the key `repeated` came twice."""

    repeated: str


def read_document(data: bytes) -> dict[str, Any]:
    """Parse a JSON object in UTF-8, UTF-16 or UTF-32."""
    check_size(len(data))
    text = _decode(data)
    if not text.strip():
        raise Problem.of_request(400, "This is empty. It must hold a JSON object.")
    try:
        document = json.loads(text, object_pairs_hook=_object, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise Problem.of_request(400, _syntax_advice(text, error)) from None
    except RecursionError:
        raise _too_deep() from None
    if not isinstance(document, dict):
        raise Problem.of_request(422, "This must be a JSON object, in braces.")
    for location in _repeats(document, ()):
        raise Problem(422, FieldError.at(location, "This field is given twice. Keep one."))
    return document


def check_size(size: int, limit: int = MAX_DOCUMENT_BYTES) -> None:
    if size > limit:
        raise Problem.of_request(413, f"This is over the limit of {limit / 2**20:g} MiB.")


def _decode(data: bytes) -> str:
    try:
        # Tools that join or convert files can leave a second byte-order mark.
        return data.decode(json.detect_encoding(data)).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Problem.of_request(
            400, f"Line {line} is not UTF-8 (byte {data[error.start]:#04x}). Save it as UTF-8."
        ) from None


def _integer(digits: str) -> int | float:
    # Python refuses to parse thousands of digits as an int. As a float it fails a field's bounds.
    return int(digits) if len(digits) < 20 else float(digits)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(plain := dict(pairs)) == len(pairs):
        return plain
    marked = _Repeating(plain)
    marked.repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return marked


def _repeats(value: dict[str, Any] | list[Any], location: Location) -> Iterator[Location]:
    if len(location) >= MAX_NESTING:
        raise _too_deep()
    if isinstance(value, _Repeating):
        yield (*location, value.repeated)
    for key, child in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(child, dict | list):
            yield from _repeats(child, (*location, key))


def _too_deep() -> Problem:
    return Problem.of_request(400, f"The JSON is nested more than {MAX_NESTING} levels deep.")


def _syntax_advice(text: str, error: json.JSONDecodeError) -> str:
    before, rest = text[: error.pos].rstrip(), text[error.pos :]
    if text.startswith("@") or (text.strip().endswith(".json") and not error.pos):
        advice = " To send a file with curl, write -d @FILE."
    elif rest.startswith(("'", "‘", "’", "“", "”")):
        advice = ' JSON needs straight double quotes (").'
    elif rest.startswith(("//", "/*", "#")):
        advice = " JSON has no comments."
    elif "trailing comma" in error.msg or (before.endswith(",") and rest.startswith(("}", "]"))):
        advice = " Remove the comma before the closing bracket."
    elif rest[:1].isspace():
        advice = f" Replace the character U+{ord(rest[0]):04X} with a plain space."
    else:
        advice = ""
    return f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}.{advice}"

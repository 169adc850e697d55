"""Durations, as a message gives them."""

_UNITS = (("days", 86_400, 2), ("h", 3600, 2), ("min", 60, 10))  # each from so many of it


def span(seconds: float) -> str:
    """Such as "208 s" or "5.1 days"."""
    name, size = next(((n, s) for n, s, least in _UNITS if seconds >= least * s), ("s", 1))
    return f"{float(f'{seconds / size:.3g}'):g} {name}"

"""The limits of the paper's method. docs/background/paper.md states each of these."""

from sojourn.engine.refusal import TooMuchWork

MAX_PHASES = 10_000  # in one service
MAX_STATES = 200_000  # of one station's chain
MAX_EPOCHS = 2_000_000  # waited for at one station
MAX_PATHS = 1_000
MAX_STOPS = 10_000  # over all paths
MAX_FREQUENCIES = 50_000  # in one window of the inversion
MAX_NUMBERS = 15_000_000  # held at once
MAX_OPERATIONS = 3_000_000_000  # weighted so that each takes about a nanosecond


def check_limit(count: float, limit: int, needs: str, *location: str | int) -> None:
    """Refuse a count above its limit. `needs` is a sentence with `{count}` in it."""
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else "over 1e15"
        raise TooMuchWork(
            f"{needs.replace('{count}', shown, 1)}; the limit is {limit:,}. "
            "Use the method 'auto', which does not have it.",
            *location,
        )


class Reservations:
    """The work and memory that one forecast will need, claimed by each job before it starts.

    The method has no accuracy to trade for time, as `exact.budget` has: it fits or is refused.
    """

    def __init__(self) -> None:
        self._operations: dict[str, float] = {}
        self._numbers: dict[str, float] = {}

    def claim(self, job: str, size: str, operations: float, numbers: float = 0.0) -> None:
        """Set the job's share, in place of any that it claimed before."""
        self._operations[job], self._numbers[job] = operations, numbers
        for shares, limit, unit in (
            (self._operations, MAX_OPERATIONS, "operations"),
            (self._numbers, MAX_NUMBERS, "numbers in memory"),
        ):
            needs = f"The method needs at least {{count}} {unit} with {job} ({size})"
            check_limit(sum(shares.values()), limit, needs, "method")

"""A backtest's scores as text, for the terminal and the page alike."""

from sojourn.app.learning.backtest.run import Backtest
from sojourn.engine.learning.backtest.day import Forecaster
from sojourn.engine.learning.backtest.scores import PERCENTS

SHOWN_PERCENTS = (50, 80, 90, 95)
HEADINGS = ("Forecast", *(f"{percent}% kept" for percent in SHOWN_PERCENTS), "RMSE s", "CRPS s")

# For a call queue, and for a floor.
_NAMES: dict[Forecaster, tuple[str, str]] = {
    "sojourn": ("Sojourn", "Sojourn"),
    "uncalibrated": ("Sojourn, uncalibrated", "Sojourn, uncalibrated"),
    "asterisk": ("Asterisk's average", "Asterisk's average"),
    "last": ("Last served caller's wait", "Last finished order's time"),
    "formula": ("(ahead + 1) × handle time / agents", "Queues × service time / servers"),
    "history": ("Percentiles of past waits", "Percentiles of past times"),
}


def name_of(forecaster: Forecaster, backtest: Backtest) -> str:
    return _NAMES[forecaster][not backtest.is_call_queue]


def score_rows(backtest: Backtest) -> list[tuple[str, ...]]:
    actual, rows = backtest.actual, []
    for forecaster in _NAMES:
        forecasts = backtest.forecasts(forecaster)
        kept = dict(zip(PERCENTS, forecasts.kept(actual).tolist(), strict=True))
        shares = (f"{kept[percent]:.1%}" for percent in SHOWN_PERCENTS)
        errors = (f"{score(actual):.1f}" for score in (forecasts.rmse, forecasts.crps))
        rows.append((name_of(forecaster, backtest), *shares, *errors))
    return rows


def scope(backtest: Backtest) -> str:
    """What was scored, in a sentence or two."""
    count, days = backtest.rows.size, list(backtest.days)
    what = "answered callers who waited over 2 s" if backtest.is_call_queue else "finished orders"
    text = f"{count:,} {what}, from {days[0]} to {days[-1]}, refitted each night."
    if passed_over := sum(day.passed_over for day in backtest.days.values()):
        text += (
            f" {passed_over:,} more entered at a station that was new that day, "
            "and have no forecast."
        )
    return text

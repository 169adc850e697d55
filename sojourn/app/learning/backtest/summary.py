"""A backtest's scores as text, for the terminal and the page alike."""

from collections.abc import Iterator
from datetime import datetime
from itertools import product
from typing import NamedTuple

import numpy as np

from sojourn.app.learning.backtest.period import HIGH_LEVELS
from sojourn.app.learning.backtest.run import Backtest
from sojourn.app.time.clock import span
from sojourn.engine.arrays import Floats
from sojourn.engine.learning.backtest.rivals import RECENT_OUTCOMES
from sojourn.engine.learning.backtest.scores import LEVELS, PERCENTS, Forecaster, Forecasts

SHOWN_PERCENTS = (50, 80, 90, 95)
_SHOWN = [PERCENTS.index(percent) for percent in SHOWN_PERCENTS]
_FEWEST_OF_BOTH = 200  # callers, for a class in one queue to have a row
_KEPT = tuple(f"{percent}% kept" for percent in SHOWN_PERCENTS)

NAMES: dict[Forecaster, str] = {
    "sojourn": "Sojourn",
    "uncalibrated": "Sojourn, uncalibrated",
    "trees": "Boosted trees",
    "history": f"Percentiles of the last {RECENT_OUTCOMES}",
    "asterisk": "Asterisk's average",
    "last": "Last served caller's wait",
    "formula": "(ahead + 1) × handle time / agents",
}


class Table(NamedTuple):
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]


def scores(backtest: Backtest) -> Table:
    """Each forecaster, on all the arrivals whose outcome is known."""
    actual, rows = backtest.actual[backtest.known], []
    for forecaster in filter(backtest.periods[0].forecasts.__contains__, NAMES):
        forecasts = backtest.forecasts(forecaster)[backtest.known]
        shares = (f"{share:.1%}" for share in forecasts.kept(actual)[_SHOWN])
        errors = (f"{score(actual):.1f}" for score in (forecasts.rmse, forecasts.crps))
        rows.append((NAMES[forecaster], *shares, *errors))
    return Table(("Forecast", *_KEPT, "RMSE s", "CRPS s"), rows)


def groups(backtest: Backtest) -> Table:
    """Sojourn's promises to each kind of order, with two standard errors of each share."""
    ours = backtest.forecasts("sojourn")
    queues, classes = backtest.by_queue(), backtest.by_class()
    kinds = {"All": backtest.known, "Busiest tenth": backtest.busiest()}
    kinds |= {f"queue {name}": each for name, each in queues.items()}
    kinds |= {f"class {name}": each for name, each in classes.items()}
    for (queue, here), (kind, those) in product(queues.items(), classes.items()):
        if _FEWEST_OF_BOTH <= np.sum(here & those) < here.sum():
            kinds[f"queue {queue}, class {kind}"] = here & those
    rows = [
        _group(name, ours[members], backtest.actual[members])
        for name, members in (kinds | backtest.by_size()).items()
    ]
    open_ones = [
        (p.under_way, p.left) for p in backtest.periods if p.under_way and p.left is not None
    ]
    if sum(left.size for _, left in open_ones):
        forecasts, lefts = zip(*open_ones, strict=True)
        rows.append(_group("Under way", Forecasts.joined(forecasts), np.concatenate(lefts)))
    whom = "Orders" if backtest.plan.kind == "floor" else "Callers"
    return Table((whom, "Count", *_KEPT, "CRPS s"), rows)


def scope(backtest: Backtest) -> str:
    """What was scored, in a sentence or two."""
    plan, count = backtest.plan, int(backtest.known.sum())
    first, last = (
        datetime.fromtimestamp(moment, plan.log.zone).date()
        for moment in plan.log.events.arrived[backtest.rows[[0, -1]]].tolist()
    )
    what = "finished orders" if plan.kind == "floor" else "answered callers who waited over 2 s"
    often = "each night" if plan.refit_every == 1 else f"every {plan.refit_every} days"
    text = f"{count:,} {what}, from {first} to {last}, refitted {often}."
    if unknown := backtest.rows.size - count:
        text += f" {unknown:,} more were forecast, and are not known to have finished."
    if refusals := [message for period in backtest.periods for message in period.refusals]:
        text += (
            f" Sojourn refused {len(refusals):,} forecasts, and recent percentiles stand in for "
            f"them. The first refusal was: {refusals[0]}"
        )
    return text


def own_promises(backtest: Backtest) -> Iterator[str]:
    """How the log's deadlines did, and what Sojourn could promise while keeping as many."""
    log, highs = backtest.plan.log.events, [period.high for period in backtest.periods]
    if log.deadline is None or highs[0] is None:
        return
    allowed = (log.deadline - log.arrived)[backtest.rows]
    if not (chosen := backtest.known & ~np.isnan(allowed)).any():
        return
    actual, allowed = backtest.actual[chosen], allowed[chosen]
    theirs = float(np.mean(actual <= allowed))
    yield (
        f"The site's own promises, its {actual.size:,} deadlines, were kept {theirs:.1%} of the "
        f"time, and lay {span(allowed.mean())} ahead on average."
    )
    table = np.hstack((backtest.forecasts("sojourn").quantiles, np.vstack(highs)))[chosen]  # type: ignore[arg-type]
    level, promises = _keeping(table, actual, theirs)
    ours, gain = float(np.mean(actual <= promises)), float(np.mean(allowed - promises))
    yield (
        f"At a confidence of {level:.1%}, Sojourn kept {ours:.1%}, and promised "
        f"{span(abs(gain))} {'earlier' if gain >= 0 else 'later'} on average."
    )


def _group(name: str, forecasts: Forecasts, actual: Floats) -> tuple[str, ...]:
    pairs = zip(forecasts.kept(actual)[_SHOWN], forecasts.margins(actual)[_SHOWN], strict=True)
    shares = (f"{share:.1%} ± {100 * margin:.1f}" for share, margin in pairs)
    return name, f"{actual.size:,}", *shares, f"{forecasts.crps(actual):.1f}"


def _keeping(quantiles: Floats, actual: Floats, share: float) -> tuple[float, Floats]:
    """The lowest level whose promises keep this share, or else the highest, and those promises."""
    levels = np.append(LEVELS, HIGH_LEVELS)
    for step in np.arange(10 * levels.size - 9).tolist():
        below, onward = min(step // 10, levels.size - 2), step / 10
        weights = np.array([below + 1 - onward, onward - below])
        promises = quantiles[:, below : below + 2] @ weights
        if np.mean(actual <= promises) >= share:
            break
    return float(levels[below : below + 2] @ weights), promises

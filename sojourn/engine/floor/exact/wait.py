"""The wait for a server, as a table."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from sojourn.engine.arrays import Floats
from sojourn.engine.floor.exact.budget import MAX_ARRAY, Budget, too_much_work
from sojourn.engine.floor.exact.lattice import Lattice, common_unit
from sojourn.engine.floor.exact.panels import Survival, tabulate
from sojourn.engine.floor.exact.refinement import Inversion
from sojourn.engine.floor.exact.remaining import remaining_service, unknown_age_moments
from sojourn.engine.floor.exact.servers import Servers
from sojourn.engine.floor.exact.steps import distinct, tabulate_steps
from sojourn.engine.floor.exact.window import Backlog
from sojourn.engine.floor.station import Station
from sojourn.engine.laws.distribution import SAME_TIME, Distribution
from sojourn.engine.laws.tabulated import Quantiles, Samples

_INVERSION_TOLERANCE = 1.5e-5
_PANEL_TOLERANCE = 1.2e-5
_STEP_TOLERANCE = 4e-5
_NEGLIGIBLE = 1e-9
# On this scale, 0 is the typical wait and 1 is the end of the likely span.
_FIRST_EDGES = np.array([-0.5, -0.2, -0.05, 0.12, 0.4, 1.0])


@dataclass(frozen=True)
class Wait:
    """`ripple` is the part of the table's error that comes from smoothing over small jumps."""

    table: Distribution
    ripple: float = 0.0


def wait_for_server(station: Station, ahead: int, budget: Budget) -> Wait:
    """The wait of an order with so many before it, of which the free servers take some at once."""
    if ahead < station.free:
        return Wait(Distribution.certain(0.0))
    backlog = Backlog(Servers.of(station), ahead - station.free)
    wait = _on_lattice(backlog, budget) or _by_inversion(backlog, budget)
    if station.servers > 1:
        return wait
    # Behind one server the moments simply add, however heavy the tail.
    law = station.service
    if station.in_service:
        first = remaining_service(law, station.in_service[0])
        mean, sd = first.mean, first.sd
    else:
        mean, sd = unknown_age_moments(law) if station.busy else (law.mean, law.sd)
    mean, sd = mean + backlog.ahead * law.mean, sqrt(sd**2 + backlog.ahead * law.sd**2)
    return replace(wait, table=replace(wait.table, mean=mean, sd=sd))


def _on_lattice(backlog: Backlog, budget: Budget) -> Wait | None:
    """The wait on a lattice, or None unless the samples lie on a small one and need it."""
    servers, law = backlog.servers, backlog.servers.law
    if not isinstance(law, Samples) or not (servers.has_jumps or law.largest_atom > 0.02):
        return None
    if (unit := common_unit(law.atoms[0])) is None:
        return None
    start, length = backlog.earliest, backlog.likely_span
    while True:
        window = backlog.window(start + length)
        cells = Lattice.cells(backlog, unit, window)
        if cells > 2 * MAX_ARRAY or not budget.affords(80 * cells):
            return None
        lattice = Lattice(backlog, law, unit, window, budget)
        if lattice.survival(np.array([window.horizon]))[0] < _NEGLIGIBLE:
            break
        length *= 2
    if not servers.has_jumps:
        table = _smooth(lattice.survival, backlog, length, budget, open_ended=False)
        # Every lattice point is a corner, and one at the very edge of a panel goes unseen.
        return Wait(_widened(table, 2 * _PANEL_TOLERANCE))
    if (jumps := lattice.jumps()) is None:
        return None
    flat = not servers.unknown
    return Wait(_stepped(lattice.survival, backlog, length, jumps, _STEP_TOLERANCE, flat, budget))


def _by_inversion(backlog: Backlog, budget: Budget) -> Wait:
    servers, law, length = backlog.servers, backlog.servers.law, backlog.likely_span
    if _has_sharp_steps(backlog):
        raise too_much_work()
    if not servers.has_jumps:
        # Near a corner the series converges slowly, and the two differ by less than their error.
        caution = 4 if law.largest_atom else 2 if isinstance(law, Quantiles) else 1
        inversion = Inversion(backlog, _INVERSION_TOLERANCE / sqrt(caution), budget)
        table = _smooth(inversion.survival, backlog, length, budget, open_ended=True)
        error = inversion.error if caution == 1 else max(inversion.error, inversion.tolerance)
        return Wait(_widened(table, caution * error))

    # First completions jump where they should. The smaller jumps of later ones are smoothed over.
    atoms, share = _atoms(backlog)
    ripple = law.largest_atom * share if backlog.ahead else 0.0
    inversion = Inversion(backlog, min(max(_INVERSION_TOLERANCE, ripple / 25), 5e-4), budget)
    while inversion.survival(np.array([backlog.earliest + length]))[0] > 100 * _NEGLIGIBLE:
        length *= 2
    ages = np.append(servers.ages, [0.0] if servers.fresh else [])
    if ages.size * atoms.size > MAX_ARRAY:
        table = _smooth(inversion.survival, backlog, length, budget, open_ended=False)
    else:
        tolerance = max(_STEP_TOLERANCE, 3 * inversion.tolerance)
        jumps = atoms - ages[:, None]
        table = _stepped(inversion.survival, backlog, length, jumps, tolerance, False, budget)
    # Across a jump, two resolutions differ by about a fifth of their error.
    ripple = 6 * inversion.error
    # Times a whole number of gaps apart can make many servers jump together, too finely to see.
    gap = np.diff(atoms).min() if atoms.size > 1 and backlog.ahead else 0.0
    gradual = np.cumsum(np.diff(table.probabilities) * (np.diff(table.times) > 0))
    within_gap = np.interp(table.times[1:] + gap, table.times[1:], gradual) - gradual
    together = share ** max(backlog.ahead // servers.count, 2) * float(within_gap.max()) * (gap > 0)
    return Wait(_widened(table, ripple + together), ripple + (table.error or 0.0))


def _has_sharp_steps(backlog: Backlog) -> bool:
    """Whether later completions make steps in the wait that no affordable series resolves."""
    servers, law = backlog.servers, backlog.servers.law
    rounds = backlog.ahead // servers.count
    nearly_fixed = law.scv * (rounds + 1) < 1e-8
    few_valued = isinstance(law, Samples) and law.atoms[0].size < 10 and rounds < 20
    return rounds > 0 and not servers.unknown and (nearly_fixed or few_valued)


def _atoms(backlog: Backlog) -> tuple[Floats, float]:
    """The service times that have a chance of their own, and the sum of those chances."""
    law = backlog.servers.law
    if isinstance(law, Samples):
        return law.atoms[0].astype(float), 1.0
    assert isinstance(law, Quantiles)
    tied = np.diff(law.times) == 0
    return np.unique(np.array(law.times[1:], dtype=float)[tied]), float(
        np.diff(law.levels)[tied].sum()
    )


def _smooth(
    survival: Survival, backlog: Backlog, length: float, budget: Budget, *, open_ended: bool
) -> Distribution:
    start, typical = backlog.earliest, backlog.typical
    edges = typical + (start + length - typical) * _FIRST_EDGES
    return tabulate(
        survival,
        np.append(start, edges[edges > start + 0.03 * length]),
        tolerance=_PANEL_TOLERANCE,
        law=backlog.servers.law,
        budget=budget,
        open_ended=open_ended,
        moments=backlog.servers.count > 1,
    )


def _stepped(
    survival: Survival,
    backlog: Backlog,
    length: float,
    jumps: Floats,
    tolerance: float,
    flat: bool,
    budget: Budget,
) -> Distribution:
    start, end = backlog.earliest, backlog.earliest + length
    margin = 3 * SAME_TIME * (end + backlog.servers.ages.max(initial=0.0))
    return tabulate_steps(
        survival,
        distinct(jumps, margin / 100),
        (start, end),
        margin=margin,
        tolerance=tolerance,
        flat=flat,
        budget=budget,
    )


def _widened(table: Distribution, error: float) -> Distribution:
    return replace(table, error=float((table.error or 0.0) + error))

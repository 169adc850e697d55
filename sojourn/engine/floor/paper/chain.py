"""The Markov chain of a station whose servers are all busy.

A state is the number of servers in each phase of service. An epoch is the gap between two
departures. In Gue and Kim's symbols, αᵢ is the distribution of the state as epoch i starts. The
matrix H holds the rates of completions, and W those of the other phase changes, with the whole
outflow on its diagonal. Time is in mean services.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import SuperLU, splu

from sojourn.engine.arrays import Complexes, Floats, Ints
from sojourn.engine.floor.paper.fit import Fit

# The chance that an epoch outlasts n mean gaps is below exp(−n) for Erlang service.
_LONGEST_EPOCH = 40
# Smaller probabilities are dropped: they change nothing, and subnormal numbers are slow.
_NEGLIGIBLE = 1e-40


@dataclass(frozen=True, eq=False)
class Chain:
    """The chain's start and rates, and the Erlang laws of which every epoch is a mixture.

    Those laws, the parts, have `shapes` and `rates`. Row i of `mixing` weights them for an epoch
    that starts in state i.
    """

    start: Floats
    changes: sparse.csr_array
    completions: sparse.csr_array
    shapes: Floats
    rates: Floats
    mixing: Floats | sparse.csr_array

    def next_start(self, start: Floats) -> Floats:
        """The state's distribution one epoch later: Gue and Kim's αᵢ₊₁ = αᵢ(−W)⁻¹H."""
        following = _flushed(self._completions_into @ self._factors.solve(start))
        return np.asarray(following / following.sum())

    def part_transforms(self, s: Complexes) -> Complexes:
        """E exp(−sX) for each part (rows) and each s (columns)."""
        rates = self.rates[:, None]
        if self.shapes[-1] == 1:
            return np.asarray(rates / (rates + s))
        phase = rates[0] / (rates[0] + s)
        powers = np.cumprod(np.broadcast_to(phase, (rates.size, s.size)), axis=0)
        return np.where(np.abs(powers.real) + np.abs(powers.imag) > _NEGLIGIBLE, powers, 0.0)

    @cached_property
    def _factors(self) -> "SuperLU[np.float64]":  # scipy before 1.17 cannot subscript it
        # W is triangular, so in its own order the factors are no fuller than it is.
        matrix = sparse.csc_array(-self.changes.T)
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)

    @cached_property
    def _completions_into(self) -> sparse.csr_array:
        return sparse.csr_array(self.completions.T)


def count_states(fit: Fit, servers: int) -> int:
    """The number of ways to spread the servers over the phases."""
    return comb(fit.phases * fit.rates.size + servers - 1, servers)


def count_parts(fit: Fit, servers: int) -> int:
    """How many Erlang laws an epoch mixes."""
    if not fit.is_erlang:
        return servers + 1
    return min(servers * (fit.phases - 1) + 1, _LONGEST_EPOCH * fit.phases)


def build_chain(fit: Fit, servers: int) -> Chain:
    return _erlang_chain(fit, servers) if fit.is_erlang else _two_branch_chain(fit, servers)


def _two_branch_chain(fit: Fit, servers: int) -> Chain:
    """State j has j servers on the slow branch. Every event is a completion, so W is diagonal."""
    slow = np.arange(servers + 1)
    fast_ends, slow_ends = (servers - slow) * fit.rates[0], slow * fit.rates[1]
    to_fast, to_slow = fit.probabilities
    bands = [slow_ends[1:] * to_fast, fast_ends * to_fast + slow_ends * to_slow]
    completions = sparse.diags_array([*bands, fast_ends[:-1] * to_slow], offsets=[-1, 0, 1])
    outflow = fast_ends + slow_ends
    return Chain(
        start=_equal_shares(np.stack((servers - slow, slow))),
        changes=sparse.csr_array(sparse.diags_array(-outflow)),
        completions=sparse.csr_array(completions),
        shapes=np.ones(servers + 1),
        rates=outflow,
        mixing=sparse.csr_array(sparse.eye_array(servers + 1)),
    )


def _erlang_chain(fit: Fit, servers: int) -> Chain:
    """Events come at one rate in every state, so an epoch of n events is Erlang(n)."""
    phases, states = fit.phases, count_states(fit, servers)
    index = np.arange(states)
    counts, moved, restarted = _erlang_states(phases, servers, states)
    outflow = float(phases * servers)

    phase, source = np.nonzero(counts[:-1])
    moves = _matrix(phases * counts[phase, source], source, moved[phase, source], states)
    ending = np.flatnonzero(counts[-1])
    completions = _matrix(phases * counts[-1, ending], ending, restarted[ending], states)

    parts = count_parts(fit, servers)
    ends_at_event = np.empty((parts, states))
    ends_at_event[0] = counts[-1] / servers
    for event in range(1, parts):
        ends_at_event[event] = _flushed(moves @ ends_at_event[event - 1] / outflow)
    return Chain(
        start=_equal_shares(counts),
        changes=moves - _matrix(np.full(states, phases * servers), index, index, states),
        completions=completions,
        shapes=np.arange(1.0, parts + 1),
        rates=np.full(parts, outflow),
        mixing=ends_at_event.T,
    )


def _erlang_states(phases: int, servers: int, states: int) -> tuple[Ints, Ints, Ints]:
    """Each state's servers by phase, its successor as one leaves a phase, and after a completion.

    With tᵢ servers beyond phase i, a state's index is Σ C(tᵢ + m − 2 − i, m − 1 − i). That is the
    combinatorial number system, in which every phase change raises the index.
    """
    places = [np.arange(servers + 2)]
    for _ in range(phases - 2):
        places.append(np.cumsum(places[-1]))
    counts = np.empty((phases, states), dtype=np.int64)
    moved = np.empty((phases - 1, states), dtype=np.int64)
    restarted = np.zeros(states, dtype=np.int64)
    index = np.arange(states)
    rest, reached = index, np.full(states, servers)
    for phase in range(phases - 1):
        place = places[-1 - phase]
        beyond = np.searchsorted(place, rest, side="right") - 1
        counts[phase] = reached - beyond
        moved[phase] = index + place[beyond + 1] - place[beyond]
        restarted += place[np.maximum(beyond - 1, 0)]
        rest, reached = rest - place[beyond], beyond
    counts[-1] = reached
    return counts, moved, restarted


def _equal_shares(counts: Ints) -> Floats:
    """The first epoch's start: multinomial with equal chances, as phases take equal time."""
    logs = -sum((special.gammaln(row + 1) for row in counts), np.zeros(counts.shape[1]))
    return _flushed(special.softmax(logs))


def _matrix(rates: Ints, sources: Ints, targets: Ints, states: int) -> sparse.csr_array:
    return sparse.csr_array((rates.astype(float), (sources, targets)), shape=(states, states))


def _flushed(probabilities: Floats) -> Floats:
    return np.where(probabilities > _NEGLIGIBLE, probabilities, 0.0)

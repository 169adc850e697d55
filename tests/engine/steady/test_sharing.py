"""Processor sharing, against closed forms, a Markov chain, and its two methods each other."""

from math import exp

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

from sojourn.engine import service_law
from sojourn.engine.laws.adaptive_inversion import tabulate
from sojourn.engine.laws.build import quantiles_law, samples_law
from sojourn.engine.laws.distribution import Distribution
from sojourn.engine.laws.phases import Phases, phases_of
from sojourn.engine.steady.sharing import processor_sharing
from sojourn.engine.steady.sharing.simulation import simulate
from sojourn.engine.steady.sharing.transform import sized_job_table
from sojourn.engine.steady.sharing.variance import lattice_variance, phase_type_variance
from tests.floors import largest_gap


def law(scv):
    return service_law(1, scv, "phase-type")


def table_moments(times, probabilities):
    table = Distribution.from_cdf(times, probabilities, error=None)
    return table.mean, table.sd


@pytest.mark.parametrize("load", [0.05, 0.9])
def test_exponential_service_matches_the_chain_of_the_other_jobs(load):
    others = np.arange(400)
    moves = [others[1:] / (others[1:] + 1), np.full(400, -load - 1), np.full(399, load)]
    chain = sparse.diags_array(moves, offsets=[-1, 0, 1]).tocsr()
    present = expm_multiply(chain, np.ones(400), start=0, stop=60, num=241)
    expected = 1 - present @ ((1 - load) * load**others)
    found = processor_sharing(load, law(1)).distribution
    assert found.error == 1e-6
    assert found.cdf(np.linspace(0, 60, 241)) == pytest.approx(expected, abs=found.error)


@pytest.mark.parametrize(
    ("load", "scv", "size"),
    [
        (0.8, 0.1, None),
        (0.999, 4, None),
        (0.5, 0.3, 1e-7),
        (0.9, 256, 0.3),
        (0.9999, 100, 1e-3),
        (0.003, 0.4, 90),
        (0.8, 2, 1e6),
    ],
)
def test_the_table_has_the_moments_of_the_formulas(load, scv, size):
    found = processor_sharing(load, law(scv), size).distribution
    mean, sd = table_moments(found.times, found.probabilities)
    # The table stops at a tail of 1e-7, which weighs more in the second moment.
    assert mean == pytest.approx(found.mean, rel=1e-5)
    assert sd == pytest.approx(found.sd, rel=3e-4)
    assert found.error < 1e-5


def test_the_atoms_have_their_masses():
    found = processor_sharing(0.7, law(4), 0.2).distribution
    (before,), (after,) = found.probabilities[found.times == 0.4].reshape(2, 1)
    assert after - before == pytest.approx(0.131506968, abs=1e-8)


def test_a_double_root_does_no_harm():
    # Phases of rates 1, 2 and 3 in turn. Here the paper's (3.22) gives 2.42 in floating point.
    mean = 11 / 6
    phases = Phases(np.eye(3)[0], mean * (np.diag([1.0, 2.0], k=1) - np.diag([1.0, 2.0, 3.0])))
    load, size = 0.178003854106486 * mean, 2 / mean
    variance = phase_type_variance(load, phases, size)
    assert variance * mean**2 == pytest.approx(2.179467, abs=1e-6)
    times, probabilities, _ = sized_job_table(load, phases, size, variance**0.5)
    expected = (size / (1 - load), variance**0.5)
    assert table_moments(times, probabilities) == pytest.approx(expected, rel=1e-4)


def test_the_variance_meets_both_expansions():
    load, phases = 0.7, phases_of(law(0.5))
    second, third = 1.5, 3.0
    small = load * 1e-8 / 0.3**2 - load * 1e-12 / (3 * 0.3)  # (3.26)
    offset = third / 3 + load * (second**2 / 2 - third / 3)
    large = load * second * 200 / 0.3**3 - load / 0.3**4 * offset  # (3.25)
    assert phase_type_variance(load, phases, 1e-4) == pytest.approx(small, rel=1e-8)
    assert phase_type_variance(load, phases, 200) == pytest.approx(large, rel=1e-10)


@pytest.mark.parametrize("size", [None, 1e-6, 2, 1e4])
@pytest.mark.parametrize(("load", "scv"), [(0.8, 0.1), (0.999, 256)])
def test_the_lattice_gives_four_digits_of_the_variance(load, scv, size):
    exact = phase_type_variance(load, phases_of(law(scv)), size)
    assert lattice_variance(load, law(scv), size) == pytest.approx(exact, rel=1e-4)


def test_a_fixed_service_has_otts_variance_and_one_atom():
    load = 0.6
    found = processor_sharing(load / 3, service_law(3, 0)).distribution
    variance = 1 / (1 - load) ** 2 - 2 * (exp(load) - 1 - load) / (load**2 * (1 - load))
    assert found.sd**2 == pytest.approx(9 * variance, rel=1e-4)
    assert found.cdf([2.999, 3]) == pytest.approx([0, (1 - load) * exp(-load)], abs=found.error)


@pytest.mark.parametrize(("scv", "size"), [(0.3, None), (8, None), (0.5, 2), (4, 0.2)])
def test_simulation_agrees_with_the_transform(scv, size):
    exact = processor_sharing(0.7, law(scv), size).distribution
    sampled = simulate(0.7, law(scv), size, (exact.mean, exact.sd), 0.002, seed=1).distribution
    # The stated error is two standard errors at one point. Three cover the worst of 25.
    assert largest_gap(exact, sampled) < 1.5 * sampled.error


@pytest.mark.parametrize(
    "service",
    [
        service_law(2, 1.5, "lognormal"),
        service_law(2, 3, "gamma"),
        samples_law([0, 1, 1, 6]),
        quantiles_law([(50, 1), (90, 4)]),
    ],
)
@pytest.mark.parametrize("size", [None, 3])
def test_sampled_times_have_the_moments_of_the_formulas(service, size):
    result = processor_sharing(0.3, service, size)
    found = result.distribution
    assert (result.method, result.mean_error) == ("simulation", 0)
    mean, sd = table_moments(found.times, found.probabilities)
    # Four standard errors of the mean. For the sd, the same at a kurtosis of 100.
    assert mean == pytest.approx(found.mean, abs=4 * found.sd * found.error)
    assert sd == pytest.approx(found.sd, rel=20 * found.error)


@pytest.mark.parametrize("most_terms", [128, 1e4])
def test_the_stated_error_covers_a_step_that_the_series_cannot_resolve(most_terms):
    narrow = stats.norm(3, 0.004)
    times, values, error = tabulate(
        lambda s: 0.9 / (1 + s) + 0.1 * np.exp(-3 * s + (0.004 * s) ** 2 / 2), 1e-3, most_terms
    )
    worst = np.abs(values + 0.9 * np.expm1(-times) - 0.1 * narrow.cdf(times)).max()
    assert worst <= error <= max(3 * worst, 1e-5)

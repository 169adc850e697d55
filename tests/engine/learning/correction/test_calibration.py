import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sojourn.engine import Distribution
from sojourn.engine.learning.correction.calibration import Calibration, Correction
from sojourn.engine.learning.correction.training import LEVELS, PERCENTS, Record, learn_correction

GRID = np.linspace(1e-5, 1 - 1e-5, 4001)


def lognormal(median, sigma):
    return Distribution.from_cdf(stats.lognorm.ppf(GRID, sigma, scale=median), GRID, error=0.0)


def record(truth, seed=1, count=2000):
    """The model says lognormal with sigma 0.3. `truth` draws what happens, given its median."""
    generator = np.random.default_rng(seed)
    medians = generator.uniform(20, 400, count)
    quantiles = np.outer(medians, stats.lognorm.ppf(LEVELS, 0.3))
    return Record(quantiles, truth(generator, medians), {"median": medians})


def test_an_overconfident_and_biased_model_is_brought_to_the_truth():
    correction = learn_correction(record(lambda g, m: g.lognormal(np.log(4 * m**0.8), 0.7)))
    levels = np.array([0.05, 0.5, 0.8, 0.9, 0.95, 0.99])
    for median in (40, 300):
        promised = correction.applied(lognormal(median, 0.3), 0, None).quantile(levels)
        kept = stats.lognorm.cdf(promised, 0.7, scale=4 * median**0.8)
        # Three standard errors of 2,000 outcomes, and the slope's own.
        assert np.all(np.abs(kept - levels) < 0.09 * np.sqrt(levels * (1 - levels)))


def test_a_model_that_is_right_is_left_alone():
    records = (record(lambda g, m: g.lognormal(np.log(m), 0.3), seed) for seed in range(10))
    assert sum(learn_correction(each) is not None for each in records) <= 1


@given(
    st.floats(0.05, 4),
    st.lists(st.floats(-5, 5), min_size=len(PERCENTS), max_size=len(PERCENTS)),
    st.sampled_from([lognormal(60, 0.5), Distribution.certain(60.0)]),
)
def test_any_correction_gives_a_consistent_distribution(spread, offsets, model):
    result = Correction(spread, PERCENTS, tuple(offsets)).applied(model, 0, None)
    levels = np.linspace(0.01, 0.99, 50)
    quantiles = result.quantile(levels)
    assert np.all(np.diff(quantiles) >= 0)
    assert np.all(result.cdf(quantiles) >= levels - 1e-9)
    assert result.times[0] <= result.mean * (1 + 1e-12) <= result.times[-1] * (1 + 1e-9)


def test_offsets_scale_the_quantiles_and_a_free_agent_still_answers_at_once():
    doubling = Calibration(0, 500, Correction(1, (10, 90), (np.log(2), np.log(2))))
    model, levels = lognormal(60, 0.5), [0.01, 0.5, 0.95]
    assert doubling.applied(model, 3).quantile(levels) == pytest.approx(
        2 * model.quantile(levels), 1e-3
    )
    assert doubling.applied(Distribution.certain(0.0), 0).mean == 0

import numpy as np
import pytest

from sojourn.engine.learning.site.durations import fit_law

COUNT = 20_000


def fitted(durations, censored=None, grain=0.0):
    return fit_law(
        durations, np.zeros(durations.size, bool) if censored is None else censored, grain
    )


def two_branches(generator):
    # Balanced means, and an SCV of 41/9.
    return generator.exponential(np.where(generator.random(COUNT) < 0.9, 100 / 1.8, 500))


@pytest.mark.parametrize(
    ("draw", "family", "scv"),
    [
        (lambda g: g.gamma(4, 25, COUNT), "gamma", 0.25),
        (lambda g: g.exponential(100, COUNT), "gamma", 1),
        (lambda g: g.gamma(0.4, 250, COUNT), "gamma", 2.5),
        (lambda g: g.lognormal(np.log(50), np.sqrt(np.log(4)), COUNT), "lognormal", 3),
        (two_branches, "phase-type", 41 / 9),
        (lambda g: np.full(COUNT, 100.0), "gamma", 0),
    ],
)
def test_the_family_and_its_moments_are_recovered(draw, family, scv):
    fit = fitted(draw(np.random.default_rng(1)))
    assert (fit.family, fit.outliers) == (family, 0)
    # About three standard errors for the widest of these laws.
    assert fit.mean == pytest.approx(100, rel=0.045)
    assert fit.scv == pytest.approx(scv, rel=0.1)


def test_a_law_of_no_family_becomes_a_table_with_the_same_mean():
    generator = np.random.default_rng(2)
    durations = generator.normal(np.where(generator.random(COUNT) < 0.7, 60, 300), 10).round()
    fit = fitted(durations, grain=1.0)
    assert fit.family is None
    assert fit.law.mean == pytest.approx(durations.mean(), rel=1e-4)
    assert fit.law.survival(np.array([150.0])) == pytest.approx(0.3, abs=0.02)


def test_services_still_running_are_censored_not_taken_as_short():
    generator = np.random.default_rng(3)
    whole, watched = generator.gamma(2, 50, COUNT), generator.exponential(300, COUNT)
    fit = fitted(np.minimum(whole, watched), whole > watched)
    assert fit.censored == np.count_nonzero(whole > watched) > 5_000
    assert (fit.mean, fit.scv) == pytest.approx((100, 0.5), rel=0.04)


@pytest.mark.parametrize("wild", [1, 20, 800])
def test_wild_durations_are_counted_and_left_out(wild):
    durations = np.random.default_rng(4).gamma(2, 50, COUNT)
    durations[:wild] = np.linspace(8, 70, wild) * 3600
    fit = fitted(durations)
    assert fit.outliers == wild
    assert (fit.mean, fit.scv) == pytest.approx((100, 0.5), rel=0.04)


@pytest.mark.parametrize(("share", "long"), [(0.05, 600), (0.07, 1_200), (0.01, 3_000)])
def test_a_second_mode_is_kept_while_nights_are_not(share, long):
    generator = np.random.default_rng(5)
    real = np.where(generator.random(COUNT) < share, long, 60) * generator.normal(1, 0.1, COUNT)
    fit = fitted(np.append(real, np.linspace(14, 64, 400) * 3600))
    assert fit.outliers == 400
    assert fit.law.mean == pytest.approx(real.mean(), rel=1e-4)
    assert fit.law.survival(np.array([long / 3])) == pytest.approx(share, abs=0.012)


def test_a_few_durations_are_taken_as_exponential():
    fit = fitted(np.array([30.0, 31.0, 32.0]))
    assert (fit.mean, fit.scv, fit.family) == (31, 1, "gamma")

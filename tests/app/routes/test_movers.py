"""Moves beside rosters and pace. Fixed times of 1 minute make each gain a count by hand."""

import numpy as np
import pytest
from scipy import stats

from tests.requests import changed

FIXED = {"mean": 1, "scv": 0}
FLOOR = {
    "time_unit": "minutes",
    "stations": [
        {"name": "pick", "servers": 1, "busy": 0, "queue": 300, "service": FIXED, "next": {}},
        {"name": "dock", "servers": 3, "busy": 0, "service": FIXED},
    ],
    "deadline": 60.25,
    "pace_cv": 0,
    "tolerance": 0.1,
}


def roster(*changes):
    return [{"at": at, "servers": servers} for at, servers in changes]


@pytest.mark.parametrize(
    ("changes", "gain"),
    [
        ({}, 180),
        ({"/stations/1/roster": roster((9.5, 0))}, 30),  # each ends the tenth order in hand
        ({"/stations/1/roster": roster((10, 1))}, 30 + 50),
        ({"/stations/1/roster": roster((10, 0), (40, 5))}, 30 + 60),
        ({"/stations/1/roster": roster((10, 0)), "/move_time": 15}, 0),
        ({"/stations/0/roster": roster((0, 0), (50, 1))}, 30),
        ({"/stations/0/roster": roster((50, 1)), "/stations/0/servers": 0}, 30),
        ({"/stations/0/roster": roster((0, 0))}, 0),
        ({"/stations/0/roster": roster((-5, 0)), "/stations/0/servers": 0}, 0),
        ({"/stations/0/servers": 0}, 180),
    ],
)
def test_movers_work_only_while_both_rosters_let_them(ask, changes, gain):
    assert ask("/staffing", changed(FLOOR, changes))["recommendation"]["gain"] == gain


def test_pace_stretches_a_move_like_other_work(ask):
    changes = {"/stations/0/servers": 0, "/stations/0/queue": 1, "/deadline": 12, "/move_time": 9}
    request = changed(FLOOR, changes | {"/pace_cv": 0.5, "/tolerance": 0.01})
    sigma = np.sqrt(np.log(1.25))
    expected = stats.lognorm.cdf(12 / 10, sigma, scale=1.25**-0.5)
    assert ask("/staffing", request)["moves"][0]["gain"] == pytest.approx(expected, abs=0.02)

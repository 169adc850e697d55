"""Gue and Kim's state-dependent sojourn model: the `phase-type` and `normal` methods.

Service is fitted by a phase-type law (`fit`). A station's busy servers form a Markov chain
(`chain`), which gives each gap between departures (`epochs`). The queues further on are projected
along every path (`paths`), and the sum of all the terms is tabulated (`laws.inversion`).
"""

from sojourn.engine.floor.features import TEXTBOOK
from sojourn.engine.floor.paper.normal import normal_forecast
from sojourn.engine.floor.paper.phase_type import phase_type_forecast

SUPPORTS = TEXTBOOK

__all__ = ["SUPPORTS", "normal_forecast", "phase_type_forecast"]

"""The followed sites' gauges. Every worker follows every site, so any one of them can report."""

import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from sojourn.app.learning.follow.status import Condition, Following

if TYPE_CHECKING:
    from sojourn.app.learning.follow.site import Site

# Each one's meaning, and its labels besides `model`.
_GAUGES = {
    "site_status": ("1 for the status that the site has, and 0 for the others.", "status"),
    "source_up": ("Whether the last read of the source succeeded.",),
    "state_age_seconds": ("The time since the source was last read.",),
    "source_quiet_seconds": ("The working time since the source's newest event.",),
    "rows_held": ("The source's rows that are in memory.",),
    "rows_set_aside": ("Recent rows, and any lines, that could not be used.",),
    "model_ok": ("Whether the last fit and the model's file are in use.",),
    "waiting": ("The orders or callers that wait.", "station"),
    "held": ("The open orders that are not counted in a queue.", "station"),
    "station_stalled": ("Whether work waits at the station and nothing starts.", "station"),
    "promise_confidence": ("The share of promises that should be kept.",),
    "promises_kept_ratio": ("The share kept in recent days. No class means all.", "class"),
    "promises_kept_margin": ("Two standard errors of that share.", "class"),
    "promises_scored": ("How many promises that share is of.", "class"),
}


class SiteMetrics(Collector):
    def __init__(self, sites: Mapping[str, "Site"]) -> None:
        self._sites = sites

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = {
            name: GaugeMetricFamily(f"sojourn_{name}", meaning, labels=["model", *labels])
            for name, (meaning, *labels) in _GAUGES.items()
        }
        for model, site in self._sites.items():
            for name, labels, value in _samples(site.view.following(time.time())):
                if value is not None:
                    gauges[name].add_metric([model, *labels], value)
        return (gauge for gauge in gauges.values() if gauge.samples)


def _samples(site: Following) -> Iterator[tuple[str, list[str], float | None]]:
    yield from (("site_status", [each], site.status == each) for each in get_args(Condition))
    yield "source_up", [], site.source_error is None
    yield "state_age_seconds", [], site.state_age_seconds
    yield "source_quiet_seconds", [], site.quiet_seconds
    yield "rows_held", [], site.rows_held
    yield "rows_set_aside", [], site.rows_set_aside
    yield "model_ok", [], site.model_error is None
    for queue in site.queues:
        yield "waiting", [queue.name], queue.waiting
        yield "held", [queue.name], queue.held
        yield "station_stalled", [queue.name], queue.stalled
    if board := site.scoreboard:
        yield "promise_confidence", [], board.confidence
        for score in (board.all, *board.classes):
            labels = [score.order_class or ""]
            yield "promises_kept_ratio", labels, score.kept
            yield "promises_kept_margin", labels, score.margin
            yield "promises_scored", labels, score.promises

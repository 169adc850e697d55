"""/metrics. With several workers, each writes to files that any one of them can add up."""

import os
from pathlib import Path

from fastapi import APIRouter, Request, Response
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    REGISTRY,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
)

from sojourn.app.server.site_metrics import SiteMetrics
from sojourn.app.server.worker_startup import is_alive

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"

REQUESTS = Counter("sojourn_http_requests", "Requests answered.", ["route", "method", "status"])
DURATION = Histogram(
    "sojourn_http_request_duration_seconds",
    "The time to answer a request.",
    ["route"],
    buckets=(0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60),
)
WORK_IN_PROGRESS = Gauge(
    "sojourn_work_in_progress", "Work running or queued.", ["lane"], multiprocess_mode="livesum"
)
WORK_REFUSED = Counter("sojourn_work_refused", "Work refused because its pool was full.", ["lane"])
ANSWERS = Counter(
    "sojourn_followed_answers",
    "Answers for followed sites: computed, shared with one under way, or repeated.",
    ["how"],
)

_EXAMPLE = 'sojourn_http_requests_total{method="POST",route="/promise",status="200"} 42.0\n'

router = APIRouter()


@router.get(
    "/metrics",
    summary="Counters for Prometheus",
    operation_id="metrics",
    response_class=Response,
    responses={
        200: {"content": {"text/plain": {"schema": {"type": "string"}, "example": _EXAMPLE}}}
    },
)
def metrics(request: Request) -> Response:
    registry = REGISTRY
    if folder := os.environ.get(SHARED_FOLDER):
        _forget_dead_workers(Path(folder))
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    sites = CollectorRegistry()
    sites.register(SiteMetrics(request.app.state.followers.sites))
    return Response(
        generate_latest(registry) + generate_latest(sites), media_type=CONTENT_TYPE_LATEST
    )


def _forget_dead_workers(folder: Path) -> None:
    """Their counts stay in the totals, but the work that they held is no longer in progress."""
    for file in folder.glob("gauge_livesum_*.db"):
        if not is_alive(int(file.stem.rpartition("_")[2])):
            file.unlink(missing_ok=True)

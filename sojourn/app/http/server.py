"""The application: every route, put together."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from threading import Event

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from threadpoolctl import threadpool_limits

from sojourn import __version__
from sojourn.app.backlog.route import BACKLOG
from sojourn.app.http import fitting, metrics, models, probes
from sojourn.app.http.access import KeyRequired
from sojourn.app.http.bodies import BodyReader
from sojourn.app.http.errors import add_error_handlers
from sojourn.app.http.getting import add_get
from sojourn.app.http.lanes import Lane, ProcessLane
from sojourn.app.http.observing import Observed
from sojourn.app.http.posting import add_post
from sojourn.app.http.routing import HeadAsGet, RelativeRedirects
from sojourn.app.http.specification import specification
from sojourn.app.models.store import ModelStore
from sojourn.app.page.routes import add_pages
from sojourn.app.promise.route import PROMISE
from sojourn.app.settings import Settings
from sojourn.app.staffing.route import STAFFING
from sojourn.app.steady.feedback import FEEDBACK
from sojourn.app.steady.fork_join import FORK_JOIN
from sojourn.app.steady.server_database import SERVER_DATABASE
from sojourn.app.steady.sharing import PROCESSOR_SHARING
from sojourn.app.wait.route import WAIT
from sojourn.app.warming import warm_all_kernels, warm_live_kernels

OPERATIONS = (
    *(PROMISE, BACKLOG, STAFFING, WAIT),
    *(FORK_JOIN, SERVER_DATABASE, PROCESSOR_SHARING, FEEDBACK),
)
_SCAN_SECONDS = 2

log = logging.getLogger(__name__)


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings()
    app = FastAPI(
        title="Sojourn",
        summary="When will it be done, and how sure are we?",
        version=__version__,
        openapi_url=None,
        docs_url=None,
        redoc_url=None,
        lifespan=_lifespan,
    )
    app.state.ready = Event()
    app.state.models = ModelStore(settings.models)
    app.state.bodies = BodyReader()
    app.state.quick = Lane("quick", settings.quick_threads, settings.quick_queue, retry_after=1)
    slow = ProcessLane if settings.slow_processes else Lane
    app.state.slow = slow("slow", settings.slow_processes or 1, settings.slow_queue, retry_after=3)

    for operation in OPERATIONS:
        add_post(app.router, operation)
        if operation.parameters:
            add_get(app.router, operation)
    for feature in (fitting, models, metrics, probes):
        app.include_router(feature.router)
    add_pages(app)
    app.openapi = cache(lambda: specification(app, OPERATIONS))  # type: ignore[method-assign]

    add_error_handlers(app)
    # The last added is the outermost. A browser's preflight carries no key.
    app.add_middleware(HeadAsGet)
    app.add_middleware(RelativeRedirects)
    if settings.api_keys:
        app.add_middleware(KeyRequired, keys=settings.api_keys)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["Authorization", "Content-Type", "X-API-Key", "X-Request-ID"],
            expose_headers=["Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Observed)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    # BLAS sizes its pool by the host's cores, not by a container's share of them.
    threadpool_limits(1)
    # The port opens at once: /healthz answers, and an early request waits for its kernel.
    chores = [asyncio.create_task(_warm_up(app)), asyncio.create_task(_watch(app.state.models))]
    yield
    for chore in chores:
        chore.cancel()
    app.state.quick.close()
    app.state.slow.close()


async def _warm_up(app: FastAPI) -> None:
    try:
        await asyncio.gather(
            asyncio.to_thread(warm_live_kernels), app.state.slow.run(warm_all_kernels)
        )
    except Exception:
        log.exception("The kernels did not compile, so the service will not become ready.")
        return
    # The libraries' objects live for good. Sweeping them again would stall requests for 0.1 s.
    gc.collect()
    gc.freeze()
    app.state.ready.set()
    log.info("Ready.")


async def _watch(store: ModelStore) -> None:
    """Requests see a changed file at once. This puts a broken one in the log without them."""
    while True:
        await asyncio.to_thread(store.scan)
        await asyncio.sleep(_SCAN_SECONDS)

"""The application: every route, put together."""

import asyncio
import gc
import logging
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from threadpoolctl import threadpool_limits

from sojourn import __version__
from sojourn.app.learning.follow.settings import sites_to_follow
from sojourn.app.models.store import ModelStore
from sojourn.app.routes.operations import OPERATIONS
from sojourn.app.server import fit_route, metrics, model_routes, probes, state_route
from sojourn.app.server.answer_cache import AnswerCache
from sojourn.app.server.api_keys import KeyRequired
from sojourn.app.server.bodies import BodyReader
from sojourn.app.server.errors import add_error_handlers
from sojourn.app.server.followers import Followers
from sojourn.app.server.get_routes import add_get
from sojourn.app.server.head_and_redirects import HeadAsGet, RelativeRedirects
from sojourn.app.server.no_store import NoStore
from sojourn.app.server.page.routes import add_pages
from sojourn.app.server.post_routes import add_post
from sojourn.app.server.readiness import Readiness
from sojourn.app.server.request_log import RequestLog
from sojourn.app.server.settings import Settings
from sojourn.app.server.specification import specification
from sojourn.app.server.warm_up import warm_all_kernels, warm_small_kernels
from sojourn.app.server.work_pools import ProcessPool, WorkPool

_SCAN_SECONDS, _LOOK_SECONDS = 2, 0.1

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
    app.state.ready = Readiness()
    sites = sites_to_follow(os.environ)
    app.state.models = ModelStore(settings.models, followed=frozenset(sites))
    app.state.bodies = BodyReader()
    app.state.quick = WorkPool("quick", settings.quick_threads, settings.quick_queue, retry_after=1)
    slow = ProcessPool if settings.slow_processes else WorkPool
    app.state.slow = slow("slow", settings.slow_processes or 1, settings.slow_queue, retry_after=3)
    app.state.followers = Followers(sites, app.state.models, slow)
    app.state.answers = AnswerCache()

    for operation in OPERATIONS:
        add_post(app.router, operation)
        if operation.parameters:
            add_get(app.router, operation)
    for feature in (fit_route, state_route, model_routes, metrics, probes):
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
            expose_headers=["Retry-After", "X-Request-ID", "X-State-Age", "X-State-Warnings"],
        )
    app.add_middleware(RequestLog)
    app.add_middleware(NoStore)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    # BLAS sizes its pool by the host's cores, not by a container's share of them.
    threadpool_limits(1)
    warm_up = asyncio.create_task(_warm_up(app))
    watching = _become_ready(app, warm_up), _watch(app.state.models)
    chores = [warm_up, *map(asyncio.create_task, watching)]
    app.state.followers.start(warm_up)
    # A first worker listens at once: /healthz answers, and an early request waits for its kernel.
    await app.state.ready.leave_connections_to_others()
    yield
    app.state.followers.stop()
    for chore in chores:
        chore.cancel()
    app.state.quick.close()
    app.state.slow.close()


async def _warm_up(app: FastAPI) -> bool:
    try:
        await asyncio.gather(
            asyncio.to_thread(warm_small_kernels), app.state.slow.run(warm_all_kernels)
        )
        await asyncio.to_thread(warm_all_kernels)
    except Exception:
        log.exception("The kernels did not compile, so the service will not become ready.")
        return False
    # Hide the libraries' objects from the garbage collector: each scan of them stalls for 0.1 s.
    gc.collect()
    gc.freeze()
    return True


async def _become_ready(app: FastAPI, warm_up: asyncio.Task[bool]) -> None:
    if not await warm_up:
        return
    while awaited := app.state.followers.awaited:
        app.state.ready.awaited = awaited
        await asyncio.sleep(_LOOK_SECONDS)
    app.state.ready.set()
    log.info("Ready.")


async def _watch(store: ModelStore) -> None:
    """Scan the models regularly, so that a broken file is logged before any request needs it."""
    while True:
        await asyncio.to_thread(store.scan)
        await asyncio.sleep(_SCAN_SECONDS)

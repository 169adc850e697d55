"""Runs the followed sites: a thread to refresh each, and a process for one fit at a time."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING, Any

from sojourn.app.learning.follow.settings import SiteSettings
from sojourn.app.models.store import ModelStore
from sojourn.app.server.work_pools import WorkPool, yield_to_the_event_loop

if TYPE_CHECKING:
    from sojourn.app.learning.follow.site import Site

MOST_FIT_SECONDS = 3600


class Followers:
    def __init__(self, sites: dict[str, SiteSettings], store: ModelStore, pool: type[WorkPool]):
        self.sites: dict[str, Site] = {}
        self._wake = {name: Event() for name in sites}
        self._stopped, self._turn = Event(), asyncio.Lock()
        self._pool = pool("fit", 1, len(sites), retry_after=0)
        self._work: set[Future[Any]] = set()
        for name, settings in sites.items():
            from sojourn.app.learning.follow import site  # polars is large

            on_file, submit = partial(store.entry, name), partial(self._submit, name)
            self.sites[name] = site.Site(name, settings, on_file, submit)

    @property
    def awaited(self) -> str | None:
        """Why no traffic should come yet. One broken source must not keep the other sites out."""
        views = [site.view for site in self.sites.values()]
        if any(not (view.known or view.error) for view in views):
            return "A followed site is being fitted."
        if views and not any(view.known for view in views):
            return "No followed site can answer yet. GET /models has the cause."
        return None

    def start(self, warm_up: asyncio.Task[bool]) -> None:
        self._loop, self._warm_up = asyncio.get_running_loop(), warm_up
        for site in self.sites.values():
            # A daemon, so that a database that hangs cannot hold up the exit.
            Thread(target=self._follow, args=(site,), name="follow", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        for wake in self._wake.values():
            wake.set()
        for work in [*self._work]:
            work.cancel()
        self._pool.close()

    def _follow(self, site: "Site") -> None:
        yield_to_the_event_loop()
        every, wake = site.settings.every, self._wake[site.name]
        while not self._stopped.is_set():
            site.refresh(time.time())
            # On the same beat as every other replica.
            wake.wait(every - time.time() % every + 0.001)
            wake.clear()
        site.close()

    def _submit(self, name: str, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future = asyncio.run_coroutine_threadsafe(self._run(work, *arguments), self._loop)
        self._work.add(future)
        future.add_done_callback(self._work.discard)
        future.add_done_callback(lambda _: self._wake[name].set())
        return future

    async def _run(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """In a process of its own: no request waits behind it, and its memory is given back."""
        await asyncio.shield(self._warm_up)  # or both would compile the same kernels
        async with self._turn, asyncio.timeout(MOST_FIT_SECONDS):
            try:
                return await self._pool.run(work, *arguments)
            finally:
                self._pool.close()

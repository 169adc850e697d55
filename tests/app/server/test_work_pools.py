"""Bounds on waiting work. Events, not clocks, decide what happens when."""

import asyncio
import threading

import httpx
import pytest

from sojourn.app.server import bodies
from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from sojourn.engine.sampling import budget
from tests.requests import assert_problem, example

FEEDBACK = {"arrival_rate": 0.1, "mean_service": 1, "feedback": 0.5}


def with_client(scenario):
    app = create_app(Settings(quick_threads=1, quick_queue=1, slow_processes=0, slow_queue=1))

    async def main():
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://sojourn") as client:
            await scenario(app.state, client)

    asyncio.run(main())


@pytest.mark.parametrize("full", ["quick", "slow"])
def test_a_full_pool_refuses_at_once_and_holds_up_nothing_else(full):
    requests = {"quick": ("/promise", example("line")), "slow": ("/steady/feedback", FEEDBACK)}

    async def scenario(service, client):
        async def post(pool):
            return await client.post(requests[pool][0], json=requests[pool][1])

        release = threading.Event()
        held = [asyncio.create_task(getattr(service, full).run(release.wait)) for _ in range(2)]
        await asyncio.sleep(0)
        try:
            refused = await post(full)
            assert_problem(refused, "", "Try again", 503)
            assert int(refused.headers["retry-after"]) >= 1
            assert (await post("slow" if full == "quick" else "quick")).status_code == 200
            assert (await client.get("/healthz")).status_code == 200
        finally:
            release.set()
        await asyncio.gather(*held)
        assert (await post(full)).status_code == 200

    with_client(scenario)


def test_a_costly_promise_moves_to_the_slow_pool_and_gets_the_same_answer(monkeypatch):
    async def scenario(service, client):
        usual = await client.post("/promise", json=example("line"))
        monkeypatch.setattr(budget, "QUICK_WORK", 1e5)
        assert (await client.post("/promise", json=example("line"))).json() == usual.json()
        release = threading.Event()
        held = [asyncio.create_task(service.slow.run(release.wait)) for _ in range(2)]
        await asyncio.sleep(0)
        refused = await client.get("/promise?model=warehouse&queue=11,12,13")
        release.set()
        await asyncio.gather(*held)
        assert refused.status_code == 503

    with_client(scenario)


def test_a_body_that_never_ends_is_given_up_and_holds_no_pool(monkeypatch):
    monkeypatch.setattr(bodies, "MOST_SECONDS", 0.05)

    async def stalled():
        yield b"{"
        await asyncio.Event().wait()

    async def scenario(service, client):
        responses = await asyncio.gather(
            *(client.post("/promise", content=stalled()) for _ in range(5))
        )
        assert [response.status_code for response in responses] == [408] * 5

    with_client(scenario)


def test_large_bodies_are_bounded_together(monkeypatch):
    monkeypatch.setattr(bodies, "MOST_ARRIVING_BYTES", 100_000)

    async def scenario(service, client):
        assert_problem(await client.post("/fit", content=b" " * 200_000), "", "large", 503)
        assert_problem(await client.post("/promise", content=b" " * 90_000), "", "empty", 400)

    with_client(scenario)

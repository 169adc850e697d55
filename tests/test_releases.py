"""What a release offered still works. Never edit its recording in fixtures/releases."""

import json
from dataclasses import replace

import pytest
from fastapi.testclient import TestClient

from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from sojourn.engine import Floor, Station, service_law
from tests.releases import RELEASES, public_names

VERSIONS = sorted(folder.name for folder in RELEASES.iterdir())


def recorded(version, name):
    return map(json.loads, (RELEASES / version / f"{name}.jsonl").read_text().splitlines())


@pytest.fixture(scope="module", params=VERSIONS)
def release(request):
    models = RELEASES / request.param / "models"
    return request.param, TestClient(create_app(Settings(models=models)))


def assert_has_the_shape(old, new):
    """A program that read the old answer finds each field, of the same type."""
    if isinstance(old, dict):
        for name, part in old.items():
            assert_has_the_shape(part, new[name])
    elif isinstance(old, list):
        for old_item, new_item in zip(old, new, strict=False):
            assert_has_the_shape(old_item, new_item)
    elif old is not None:
        assert type(new) is type(old)


def main_figures(answer):
    if "baseline" in answer:
        return [answer["baseline"]["value"]]
    time = answer.get("all_done", answer)
    return [time["mean"], time["promise"]["duration"]]


def test_no_name_has_gone(release):
    version, client = release
    today = public_names(client.get("/openapi.json").json())
    for owner, names in recorded(version, "names"):
        assert set(names) <= set(today[owner]), owner


def test_the_first_releases_properties_of_a_floor():
    pack = Station("pack", 1, service_law(mean=1, scv=1))
    plain, rostered = Floor((pack,)), Floor((replace(pack, roster=((5.0, 2),)),))
    assert (plain.complication, rostered.complication) == ((), ("stations", 0, "roster"))
    assert plain.building.stations == (pack,)


def test_its_models_open_whole(release):
    version, client = release
    for file in (RELEASES / version / "models").iterdir():
        assert client.get(f"/models/{file.stem}").json() == json.loads(file.read_text())


def test_its_requests_get_the_same_answers(release):
    version, client = release
    for path, request, old in recorded(version, "answers"):
        new = client.post(path, json=request).raise_for_status().json()
        assert_has_the_shape(old, new)
        # A method may draw other random numbers. Sampled figures here are good to about 1%.
        assert main_figures(new) == pytest.approx(main_figures(old), rel=0.03), (path, request)

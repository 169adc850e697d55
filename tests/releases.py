"""Record a release, so that test_releases.py can hold every later one to it.

    python -m tests.releases LOG...

It keeps the public names, a model fitted to each log, and the answers to the specification's
examples and to those models. The logs must be synthetic, since their models are committed.
"""

import json
import sys
from pathlib import Path

from fastapi.testclient import TestClient
from typer.main import get_command

from sojourn import __version__, engine
from sojourn.app.cli import cli
from sojourn.app.server.application import create_app
from sojourn.app.server.settings import Settings
from tests.requests import ROOT

RELEASES = ROOT / "tests/fixtures/releases"
NOW = "2026-03-09T14:05:00Z"


def public_names(specification):
    """The exports and their attributes, routes' parameters, schemas' fields and commands' flags."""
    names = {"engine": engine.__all__}
    for name in engine.__all__:
        if isinstance(kind := getattr(engine, name), type):
            attributes = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
            names[f"engine.{name}"] = sorted(a for a in attributes if not a.startswith("_"))
    for path, methods in specification["paths"].items():
        for method, route in methods.items():
            names[f"{method} {path}"] = [each["name"] for each in route.get("parameters", ())]
    for name, schema in specification["components"]["schemas"].items():
        names[name] = list(schema.get("properties", ()))
    for name, command in get_command(cli).commands.items():
        flags = (flag for each in command.params for flag in each.opts)
        names[f"sojourn {name}"] = [flag for flag in flags if flag.startswith("-")]
    return names


def example_requests(specification):
    for path, methods in specification["paths"].items():
        bodies = methods.get("post", {}).get("requestBody", {}).get("content", {})
        if "application/json" in bodies:
            example = bodies["application/json"]["example"]
            if path.startswith("/steady"):
                yield path, example
            else:
                # The usual error of /backlog is wide enough to hide a change.
                yield path, {"now": NOW, "tolerance": 0.005} | example


def model_request(name, model):
    """A few are waiting, so that the model's calibration has something to correct."""
    if "stations" in model:
        staffed = (each for each in model["stations"] if each.get("servers") != "unlimited")
        path, live = "/promise", {"stations": [{"name": s["name"], "queue": 3} for s in staffed]}
    elif "queues" in model:
        first = model["queues"][0]["name"]
        path, live = "/wait", {"queue": first, "queues": [{"name": first, "waiting": [40, 10]}]}
    else:
        path, live = "/wait", {"ahead": 2}
    return path, {"model": name, "now": NOW} | live


def record(logs):
    folder = RELEASES / __version__
    (folder / "models").mkdir(parents=True)
    client = TestClient(create_app(Settings(models=folder / "models", slow_processes=0)))
    specification = client.get("/openapi.json").json()
    requests = list(example_requests(specification))
    for log in logs:
        model = client.post("/fit", content=log.read_bytes()).raise_for_status().json()
        (folder / "models" / f"{log.stem}.json").write_text(json.dumps(model) + "\n")
        requests.append(model_request(log.stem, model))
    with (folder / "answers.jsonl").open("w") as answers:
        for path, request in requests:
            answer = client.post(path, json=request).raise_for_status().json()
            print(json.dumps([path, request, answer]), file=answers)
    lines = (json.dumps(entry) + "\n" for entry in public_names(specification).items())
    (folder / "names.jsonl").write_text("".join(lines))


if __name__ == "__main__":
    record(map(Path, sys.argv[1:]))

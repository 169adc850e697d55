import json

import pytest
from typer.testing import CliRunner

from sojourn.app.cli import cli
from tests.requests import ROOT, example

run = CliRunner().invoke


def test_promise_prints_the_routes_answer(ask):
    path = ROOT / "examples/line.json"
    from_file = run(cli, ["promise", str(path)])
    from_input = run(cli, ["promise", "-"], input=path.read_text().encode("utf-8-sig"))
    assert json.loads(from_file.stdout) == json.loads(from_input.stdout)
    assert json.loads(from_file.stdout) == ask("/promise", example("line"))


def test_a_problem_goes_to_standard_error():
    result = run(cli, ["promise", "-"], input='{"time_unit": "minutes"}')
    assert (result.exit_code, result.stdout) == (1, "")
    assert json.loads(result.stderr)["errors"][0]["pointer"] == "/stations"


@pytest.mark.parametrize(("flags", "warned"), [([], False), (["--host", "0.0.0.0"], True)])
def test_serve_is_on_loopback_by_default_and_warns_if_open(monkeypatch, caplog, flags, warned):
    started = {}
    monkeypatch.setattr("uvicorn.run", lambda app, **options: started.update(options))
    monkeypatch.setattr("logging.config.dictConfig", lambda config: None)
    assert run(cli, ["serve", *flags]).exit_code == 0
    assert (started["host"] != "127.0.0.1") == ("SOJOURN_API_KEYS" in caplog.text) == warned


def test_a_missing_file_is_named(tmp_path):
    result = run(cli, ["promise", str(tmp_path / "floor.json")])
    assert result.exit_code == 1
    assert "floor.json: No such file" in result.stderr

"""Inputs that once got past the parsers."""

import json

import pytest

from sojourn.app.models.file import read_model
from sojourn.app.schema.problems import Problem
from tests.app.logs.samples import CLEAN
from tests.requests import assert_problem, example


@pytest.mark.parametrize(
    "fit", ['{"\\ud800": 1}', '{"a": ["\\udc00"]}', '{"a": NaN}', '{"a": 1e999}']
)
def test_a_model_that_could_not_be_served_is_broken(fit):
    text = json.dumps(example("calls") | {"format": 1, "fit": "FIT"}).replace('"FIT"', fit)
    with pytest.raises(Problem, match=r"^/fit: Remove"):
        read_model(text.encode())


@pytest.mark.parametrize("codec", ["idna", "undefined", "hex"])
def test_a_codec_that_is_not_for_files_is_refused(client, codec):
    response = client.post("/fit", params={"encoding": codec}, content=CLEAN.encode())
    assert_problem(response, "/encoding", "not a text encoding")

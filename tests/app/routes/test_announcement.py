import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.app.routes.wait.announcement import Previous, announce

minutes = st.floats(0, 1000)


@pytest.mark.parametrize(
    ("early", "promise", "text"),
    [
        (0, 0, "less than a minute"),
        (0.2, 1, "less than a minute"),
        (0.2, 1.001, "about 2 minutes"),
        (2.5, 3.2, "about 4 minutes"),
        (0.5, 4.5, "less than 5 minutes"),
        (3.9, 7.1, "between 3 and 8 minutes"),
        (10.5, 12, "between 10 and 15 minutes"),
        (9.5, 10.5, "between 9 and 15 minutes"),
        (15, 15, "between 10 and 15 minutes"),
        (70, 95, "between 60 and 105 minutes"),
    ],
)
def test_phrases(early, promise, text):
    assert announce(early, promise).text == text


@settings(max_examples=300)
@given(minutes, minutes)
def test_the_upper_number_is_never_below_the_promise(early, promise):
    said = announce(early, promise)
    assert said.lower_minutes <= early
    assert said.lower_minutes < said.upper_minutes
    assert promise <= said.upper_minutes <= 1.5 * promise + 1
    assert said.upper_minutes == 1 or str(said.upper_minutes) in said.text


@pytest.mark.parametrize(
    ("heard", "ago", "promise", "change"),
    [
        (10, 6, 3.8, "none"),  # counting down as promised
        (10, 6, 4.9, "none"),
        (10, 6, 7, "longer"),
        (10, 1, 3, "shorter"),
        (2, 5, 0.5, "none"),  # overdue, but nearly there
        (2, 5, 3, "longer"),
    ],
)
def test_asking_again(heard, ago, promise, change):
    said = announce(0, promise, Previous(heard, ago))
    assert (said.change, said.worth_announcing) == (change, change != "none")


@settings(max_examples=300)
@given(minutes, st.floats(-0.05, 0.05))
def test_a_small_wobble_is_never_announced(promise, wobble):
    heard = Previous(announce(0, promise).upper_minutes, 0)
    assert not announce(0, promise * (1 + wobble), heard).worth_announcing

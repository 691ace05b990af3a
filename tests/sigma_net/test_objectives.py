import pytest
from hypothesis import given
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.objectives import PRESETS, Weights, as_weights
from sigma_net.settings import Settings
from sigma_net.timing import TIMINGS, Timing, as_timing


@pytest.mark.parametrize(
    "given_as",
    [
        "emergency",
        " C2 ",
        "10,3,3,2,2",
        "0.5 0.15 0.15 0.1 0.1",
        "1;0,3;0,3;0,2;0,2",
        (10, 3, 3, 2, 2),
    ],
)
def test_weights_are_read_in_any_form(given_as):
    assert as_weights(given_as).values == pytest.approx(PRESETS["emergency"].values)


@given(st.lists(st.floats(1e-3, 1e3), min_size=5, max_size=5))
def test_weights_sum_to_one(values):
    assert sum(Weights(*values).values) == pytest.approx(1)


@pytest.mark.parametrize("text", ["", "1,2,3", "0,0,0,0,0", "1,1,1,1,-1", "nan,1,1,1,1", "c8"])
def test_bad_weights_are_refused(text):
    with pytest.raises(SigmaError, match="weights"):
        as_weights(text)


def test_misspelt_names_get_a_suggestion():
    with pytest.raises(SigmaError, match="did you mean 'fairness'"):
        as_weights("fairnes")
    with pytest.raises(SigmaError, match="did you mean 'resco'"):
        as_timing("resko")
    assert as_timing("RESCO") is TIMINGS["resco"]


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (Timing, {"yellow_s": 0}),
        (Timing, {"all_red_s": -1}),
        (Settings, {"link_loss": 1.5}),
        (Settings, {"link_loss": float("nan")}),
        (Settings, {"teleport_s": 0}),
    ],
)
def test_impossible_settings_are_refused(kind, values):
    with pytest.raises(SigmaError):
        kind(**values)

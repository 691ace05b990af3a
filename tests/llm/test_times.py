import pytest

from sigma_net.llm.times import Times, read_times
from sigma_net.llm.words import fold, split_words


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("for 5 min", Times(300)),
        ("for 90s", Times(90)),
        ("for forty-five seconds", Times(45)),
        ("for 1.5 minutes", Times(90)),
        ("for 2 minutes 30 seconds", Times(150)),
        ("for half an hour", Times(1800)),
        ("for 10 minutes, not 5 minutes", Times(600)),
        ("in 2 mins for 3 mins", Times(180, 120)),
        ("ETA 40 sec", Times(None, 40)),
        ("leaving the depot in a minute", Times(None, 60, 60)),
        ("200m out, set off two minutes ago, unconscious for 9 minutes", Times()),
    ],
)
def test_times(text, expected):
    assert read_times(split_words(fold(text))) == expected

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
        ("In 2 minutes an ambulance leaves the depot", Times(None, 120, 120)),
        ("after 90 s the engine will move", Times(None, 90, 90)),
        ("sets off five minutes from now", Times(None, 300, 300)),
        ("leaving now, must be there in 4 minutes", Times(None, 240)),
        ("in 1 minute it reaches the light", Times(None, 60)),
        ("3 minutes out", Times(None, 180)),
        ("code 3, ETA 4", Times(None, 240)),
        ("09:15 hrs. Ambulance", Times()),
        ("0915 hrs ambulance", Times()),
        ("1430h ambulance", Times()),
        ("14h30 ambulance", Times()),
        ("at 9.15 hrs, ambulance", Times()),
        ("from twenty two hundred hours", Times()),
        ("23:58, leaving at 00:03", Times(None, 300, 300)),
        ("9:15 pm hold it until 9:25 pm", Times(600)),
        ("unit m14 s arm", Times()),
        ("ETA 40 sec", Times(None, 40)),
        ("leaving the depot in a minute", Times(None, 60, 60)),
        ("200m out, set off two minutes ago, unconscious for 9 minutes", Times()),
    ],
)
def test_times(text, expected):
    assert read_times(split_words(fold(text))) == expected


def test_a_time_of_day_counts_from_the_clock_of_a_run():
    words = split_words(fold("leaves the depot at 07:05"))
    assert read_times(words) == read_times(words, now_s=60) == Times()
    assert read_times(words, now_s=7 * 3600).departure_s == 300

"""When the model's view of an instruction stands, and when the operator is asked."""

import pytest

from sigma_net.llm.readers.verdicts import verdict_of
from sigma_net.llm.words import fold, split_words

ACTS, ASKS, IGNORES = ("request", False), ("request", True), ("none", False)


@pytest.mark.parametrize(
    ("text", "chance", "expected"),
    [
        ("ambulance from the north", 0.95, ACTS),
        ("ambulance from the north", 0.55, ASKS),
        ("brush truck responding from the north", 0.4, ACTS),
        ("ambulance from the north, routine transfer", 0.95, ASKS),
        ("ambulance from the north, routine transfer", 0.65, IGNORES),
        ("ambulance from the north, no priority", 0.95, ASKS),
        ("was routine, now code 3 from the north", 0.95, ACTS),
        ("ambulance to the depot, not going through King Street", 0.95, ACTS),
        ("bus from the north", 0.85, IGNORES),
        ("bus from the north", 0.95, ASKS),
        ("priority for the bus from the north", 0.85, ACTS),
        ("ambulance behind a bus, from the north", 0.85, ACTS),
    ],
)
def test_plain_words_weigh_against_the_model(text, chance, expected):
    chances = {"request": chance, "none": 1 - chance, "cancel": 0, "arrival": 0}
    assert verdict_of(chances, "request", split_words(fold(text))) == expected


def test_a_denial_is_asked_about_even_if_both_readers_find_the_same_request():
    chances = {"request": 0.99, "none": 0.01, "cancel": 0, "arrival": 0}
    words = split_words("engine 2 from the west is not coming")
    assert verdict_of(chances, "request", words, is_same=True) == ASKS

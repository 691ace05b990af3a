"""What the map puts right in a model's tags."""

import pytest

from sigma_net.llm import Planner
from sigma_net.llm.readers.mending import mend
from sigma_net.llm.tags import Tag, phrases_of

ENDS = {"stadium": "From", "hospital": "To"}


@pytest.mark.parametrize(
    ("text", "tagged", "avoided"),
    [
        ("stadium to hospital, not king", {}, ["king"]),
        ("stadium to hospital, no Canal Road, thanks", {}, ["canal road"]),
        ("stadium to hospital, no market today", {}, []),
        ("stadium to hospital, no injuries", {}, []),
        ("stadium to hospital, king is shut so skip that road", {"king", "road"}, ["king"]),
    ],
)
def test_a_trip_keeps_the_streets_to_avoid_and_no_others(town, text, tagged, avoided):
    gazetteer = Planner(town, backend="keywords")._atlas.gazetteer
    instruction, roles = gazetteer.mark(text), ENDS | dict.fromkeys(tagged, "Avoid")
    tags = [Tag(roles.get(instruction.spelled(word), "O")) for word in instruction.words]
    phrases = phrases_of(instruction.words, mend(instruction, tags, gazetteer))
    assert [instruction.spelled(names[0]) for role, names in phrases if role == "Avoid"] == avoided

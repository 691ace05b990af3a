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


@pytest.mark.parametrize(
    ("text", "tagged", "expected"),
    [
        (
            "Mill Road is flooded. Stadium to City Hospital",
            {"stadium": "From", "city hospital": "To"},
            {"Avoid": "mill road", "From": "stadium", "To": "city hospital"},
        ),
        (
            "Stadium is where it's going, City Hospital is where it is",
            {"stadium": "From", "city hospital": "To"},
            {"To": "stadium", "From": "city hospital"},
        ),
        (
            "Stadium - Mill Road - City Hospital",
            {"stadium": "From", "mill road": "Stop", "city hospital": "To"},
            {"From": "stadium", "Via": "mill road", "To": "city hospital"},
        ),
        (
            "Police Headquarters reports a unit from the Stadium to City Hospital",
            {"police headquarters": "From", "stadium": "From", "city hospital": "To"},
            {"From": "stadium", "To": "city hospital"},
        ),
    ],
)
def test_plain_cues_overrule_a_tag(town, text, tagged, expected):
    gazetteer = Planner(town, backend="keywords")._atlas.gazetteer
    instruction = gazetteer.mark(text)
    tags = [Tag(tagged.get(instruction.spelled(word), "O")) for word in instruction.words]
    phrases = phrases_of(instruction.words, mend(instruction, tags, gazetteer))
    assert [(role, instruction.spelled(names[0])) for role, names in phrases] == [*expected.items()]

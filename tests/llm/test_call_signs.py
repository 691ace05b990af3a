import pytest

from sigma_net.llm.intent import Instruction, Intent
from sigma_net.llm.units import SAME_UNIT, find_call_signs, likeness, units_of
from sigma_net.llm.words import split_words


@pytest.mark.parametrize(
    ("typed", "unit"),
    [
        ("Medic 4 from n11 to n43", "Medic 4"),
        ("M04 ENRT FROM n11 TO n43", "M04"),
        ("uh medic twenty one from n11 to n43", "medic twenty one"),
        ("Ambulance no. 12 from n11 to n43", "Ambulance no. 12"),
        ("E-7 from n11 to n43, P1, code 3", "E-7"),
        ("Alpha Romeo 2 from n11 to n43", "Alpha Romeo 2"),
        ("Ambulance from n11 to n43", None),
        ("108 ambulance from n11 to n43", None),
        ("Ambulance 2 minutes away, from n11 to n43", None),
        ("Send an ambulance. 2 patients, from n11 to n43", None),
    ],
)
def test_a_plan_carries_the_call_sign_as_typed(in_town, typed, unit):
    plan = in_town(typed)
    assert (plan.status, plan.as_json()["unit"]) == ("ok", unit)


@pytest.mark.parametrize(
    ("one", "same", "others"),
    [
        ("Medic 4", ["M04", "medic four", "MED-4", "m 4", "Medic #4"], ["Medic 14", "Mobile 4"]),
        ("Engine 21", ["E21", "engine twenty-one", "engine two one", "engnie 21"], ["E2", "M21"]),
        ("Alpha 20", ["A20", "alpha twenty", "alpha two zero"], ["Alpha 2", "Ambulance 20"]),
        ("Harbour Mobile 1", ["Mobile 1", "HM1"], ["Fort Mobile 1"]),
        ("request 2", ["Request two"], ["R2", "Rescue 2"]),
    ],
)
def test_one_unit_has_many_spellings(one, same, others):
    assert [said for said in (*same, *others) if likeness(said, one) >= SAME_UNIT] == same


def test_a_stand_down_never_ends_another_unit(in_town):
    signs = [f"{kind} {number}" for kind in ("Medic", "Engine", "Ladder") for number in (1, 11, 2)]
    running = [in_town(f"{sign} from n11 to n43") for sign in signs]
    for i, sign in enumerate(signs):
        for text in (f"{sign} cancelled", f"Stand down {sign}", f"{sign} on scene"):
            assert in_town(text).stands_down(running) == [i]
            assert in_town(text).stands_down(running[:i] + running[i + 1 :]) == []
        assert in_town(f"Do not cancel {sign}").stands_down(running) == []
    for text in ("Medic 2 is cancelled, Medic 1 carries on", "M1 still running, stand down M2"):
        assert in_town(text).stands_down(running) == [2]
    assert in_town("Cancel all but Medic 1").stands_down(running) == [*range(1, 9)]
    assert in_town("Cancel all ambulances").stands_down(running) == [0, 1, 2]
    assert in_town("Unit 2, stand down").stands_down(running) == []
    assert in_town("Unit 2, stand down").stands_down(running[:3]) == [2]


@pytest.mark.parametrize(
    ("text", "ended"),
    [
        ("everybody stand down but medic 15", ()),
        ("cancel all units except for medic 15 and engine 2.", ()),
        ("all but medic 15 stand down", ()),
        ("all others carry on but medic 15 is cancelled", ("medic 15",)),
    ],
)
def test_a_unit_that_is_excepted_is_spared_whatever_the_reader_says(text, ended):
    words = tuple(split_words(text))
    intent = Intent("cancel", units=tuple(find_call_signs(words)))
    assert units_of(Instruction(text, words), intent)[0] == ended

import pytest

from sigma_net.llm.units import SAME_UNIT, likeness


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

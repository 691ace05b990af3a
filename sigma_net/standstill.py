"""Vehicles that may never move: when they end an episode, and which of them were never due."""

from contextlib import suppress
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.scenarios.inputs import input_files
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import scan_xml
from sigma_net.sensing.readings import Vehicles

_STANDSTILL_S = 900.0  # A scenario with no end is over once nothing has moved for this long.
_PARKED_FOR_GOOD_S = 86_400.0  # Models write "stays here" as a stop of days or years.
_ON_CALL = ("triggered", "containerTriggered", "split")


def is_finished(sumo: Any, vehicles: Vehicles, blockers: int = 0) -> bool:
    """Whether a scenario with no end is over: its demand is used up, or nothing will move again.

    Args:
        sumo: The live simulation.
        vehicles: Every vehicle on the road now.
        blockers: How many more stand for incidents. Traffic behind them will move again.
    """
    expected = sumo.simulation.getMinExpectedNumber() - blockers
    if expected <= 0 or blockers or vehicles.speed_m_s.max(initial=0.0) > 0.1:
        return bool(expected <= 0)
    waits_s = zip(vehicles.ids, vehicles.waiting_s, strict=True)
    others = [name for name, waiting_s in waits_s if waiting_s <= _STANDSTILL_S]
    idle = 0
    for name in others:
        if not sumo.vehicle.isStopped(name):
            return False
        # What is left of a stop goes below zero while the vehicle waits for a passenger.
        left_s = sumo.vehicle.getStops(name, 1)[0].duration
        if -_STANDSTILL_S <= left_s <= _PARKED_FOR_GOOD_S:
            return False
        idle += (left_s > 0) + sumo.vehicle.getPersonNumber(name)
    if len(others) < len(vehicles.ids):
        return True
    # Only parked vehicles are left. SUMO expects them, and those that they keep from entering.
    delays_s = map(sumo.vehicle.getDepartDelay, sumo.simulation.getPendingVehicles())
    return bool(expected <= idle + sum(delay_s > _STANDSTILL_S for delay_s in delays_s))


def remove_never_due(sumo: Any, scenario: Scenario) -> None:
    """Before SUMO closes, take out the vehicles that still wait for a passenger or a load.

    SUMO would write each into the trip file as late by the whole time on the clock.
    """
    with suppress(Exception):  # SUMO itself may be what ended the episode.
        vehicle = sumo.vehicle
        waiting = set(vehicle.getLoadedIDList()).difference(vehicle.getIDList())
        # One that is due at this very moment looks the same, so the files decide.
        if unsure := [name for name in waiting if vehicle.getDepartDelay(name) == 0]:
            on_call = _on_call(scenario)
            for name in unsure:
                is_called = not on_call.isdisjoint((name, name.rpartition(".")[0]))
                if is_called and vehicle.getDeparture(name) < 0:
                    vehicle.remove(name)


def _on_call(scenario: Scenario) -> set[str]:
    """The vehicles and flows that set off when somebody boards, and not at a time."""
    found = set()

    def visit(_tag: str, attributes: dict[str, str]) -> None:
        if attributes.get("depart", attributes.get("begin")) in _ON_CALL:
            found.add(attributes.get("id", ""))

    for file in input_files(scenario)[1:]:
        with suppress(SigmaError):
            scan_xml(file, visit)
    return found

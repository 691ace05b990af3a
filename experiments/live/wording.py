"""Events in the words that the operator reads."""

from sigma_net.experiments.live import events
from sigma_net.llm.units import is_unnamed
from sigma_net.llm.words import listed


def describe(event: events.Event) -> str:
    """One line of plain text for `event`."""
    match event:
        case events.ReadBack(plan=plan) | events.Asked(plan=plan):
            return f"{plan.readback} [{plan.backend}]"
        case events.Revised(plan=plan):
            return f"The plan has changed, so check it again: {plan.readback}"
        case events.Proposed(plan=plan):
            return f"To be confirmed: {plan.readback} [{plan.backend}]"
        case events.Discarded():
            return "The plan was discarded."
        case events.Refused(reason=reason):
            return f"Refused: {reason}."
        case events.VehicleSent(unit=str(unit)) if not is_unnamed(unit):
            return f"{unit} was sent and tracked."
        case events.VehicleSent(vehicle=vehicle):
            return f"Vehicle {vehicle} was sent and tracked."
        case events.VehicleFound(vehicle=vehicle):
            return f"Vehicle {vehicle} was found on the route and tracked."
        case events.VehicleMissing():
            return "No vehicle came, so its junctions were released."
        case events.StoodDown(count=0):
            return "No such priority was in force."
        case events.StoodDown(units=units) if not all(map(is_unnamed, units)):
            return f"Ended the priority of {listed(units, 'and')}."
        case events.Diverted(unit=unit):
            return f"Rerouted {unit}."
        case events.Rerouted(unit=unit, street=street):
            return f"{unit} takes another way, as {street} is blocked or much slower."
        case events.Stuck(unit=unit, street=street):
            return f"{unit} is stuck on {street}: it has not moved for a minute."
        case events.Finished(unit=unit, reached=str(place)):
            return f"{unit} has arrived at {place}."
        case events.Finished(unit=unit):
            return f"The priority of {unit} is over."
        case events.StoodDown(count=count):
            return f"Ended {count} {'priority' if count == 1 else 'priorities'}."
        case events.ModelSwitched(is_up=is_up):
            return f"The language model is {'switched on' if is_up else 'switched off'}."
    raise TypeError(f"no wording for {type(event).__name__}")

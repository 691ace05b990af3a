"""Events in the words that the operator reads."""

from sigma_net.experiments.live import events
from sigma_net.llm.units import is_unnamed
from sigma_net.llm.words import listed


def describe(event: events.Event) -> str:
    """One line of plain text for `event`."""
    match event:
        case events.ReadBack(plan=plan) | events.Asked(plan=plan):
            return f"{plan.readback} [{plan.backend}]"
        case events.Proposed(plan=plan):
            return f"To be confirmed: {plan.readback} [{plan.backend}]"
        case events.Discarded():
            return "The plan was discarded."
        case events.Refused(reason=reason):
            return f"Refused: {reason}."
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
        case events.Finished(unit=unit):
            return f"The priority of {unit} is over."
        case events.StoodDown(count=count):
            return f"Ended {count} {'priority' if count == 1 else 'priorities'}."
        case events.ModelSwitched(is_up=is_up):
            return f"The language model is {'back' if is_up else 'switched off'}."
    raise TypeError(f"no wording for {type(event).__name__}")

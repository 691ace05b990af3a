"""What a reader of results must know of the plans that a controller replaced."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from sigma_net.network.reader import Network
from sigma_net.safety.sumo_programs import whole_steps_s

_STOCK_MAX_S = 50.0  # netconvert writes this on every green, so it is no rule that a city chose.


def replaced_rules(network: Network, lights: Iterable[str]) -> Iterator[str]:
    """The switching rules and timetables of these lights, which no other controller follows."""
    found = defaultdict(list)
    for index in sorted(map(network.index.__getitem__, lights)):
        for rule in network.junctions[index].own.rules:
            found[rule].append(index)
    for rule, indices in found.items():
        yield (
            f"Only `native` keeps the {rule} of {network.named(indices)}: "
            "other controllers replace the program."
        )


def slowed_decisions(decision_s: float, step_s: float) -> Iterator[str]:
    """A sentence if decisions cannot come as often as the timing asks."""
    if (real_s := whole_steps_s(decision_s, step_s)) > decision_s + 1e-3:
        yield (
            f"Decisions come every {real_s:g} s, not {decision_s:g} s, "
            f"because SUMO's step is {step_s:g} s."
        )


def set_aside(network: Network, lights: Iterable[str], is_cyclic: bool) -> Iterator[str]:
    """Which rules of these lights' plans do not bind a controller under the `free` sequence."""
    found = defaultdict(list)
    for index in map(network.index.__getitem__, lights):
        own = network.junctions[index].own
        if plan := own.ring_plan:
            has_recalls = any(phase.recall != "none" for phase in plan.phases.values())
            found["" if is_cyclic else "ring order" + ", recalls" * has_recalls].append(index)
        elif any(step.max_s not in (math.inf, _STOCK_MAX_S) for step in own.order):
            found["" if is_cyclic or len(own.order) < 3 else "phase order"].append(index)
    for rules, indices in found.items():
        yield (
            f"Controllers that replace the plan set aside the {rules}{' and ' * bool(rules)}"
            f"maximum greens of {network.named(indices)}. `--sequence own` keeps them."
        )

"""Operator fusion and dead-code removal for a trace, whose cost is mostly per step."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

Step = tuple[str, str, list[Any]]
"""(name, operation, arguments), where {"of": name} stands for an earlier value."""

_FRESH = ("add", "addmm", "mm", "addmm_relu", "add_", "relu_")
"""Operations whose result shares its memory with no value that is read later."""


def shortened(steps: Sequence[Step], outputs: Sequence[str]) -> list[Step]:
    """Steps that give the same `outputs`, with some fused and none that is not needed."""
    return _needed(_fused(_needed(steps, outputs), outputs), outputs)


def reads(arguments: Any) -> Iterator[str]:
    """The names of the values among a step's `arguments`."""
    if isinstance(arguments, dict):
        yield arguments["of"]
    elif isinstance(arguments, list):
        yield from (name for item in arguments for name in reads(item))


def _fused(steps: Sequence[Step], outputs: Sequence[str]) -> list[Step]:
    uses = Counter([*outputs, *(name for *_, arguments in steps for name in reads(arguments))])
    made: dict[str, Step] = {}

    def maker(argument: Any, *operations: str) -> list[Any] | None:
        """The arguments of the step that gave a value, if nothing else reads that."""
        name = argument["of"] if isinstance(argument, dict) else ""
        is_made = name in made and made[name][1] in operations and uses[name] == 1
        return made[name][2] if is_made else None

    for name, operation, given in steps:
        first = made.get(given[0]["of"]) if isinstance(given[0], dict) else None
        is_sum = operation in ("index_add_", "scatter_add_") and len(given) == 4
        if is_sum and (selection := maker(given[3], "index_select")):
            target = given[2]
            for reshaping in ("expand", "view"):  # A scatter has an index for every column.
                target = (maker(target, reshaping) or [target])[0]
            operation, given = "gather_add", [given[0], target, selection[0], selection[2]]
        elif operation in ("relu", "relu_") and (product := maker(given[0], "addmm")):
            operation, given = "addmm_relu", product
        elif operation == "add" and maker(given[0], *_FRESH):
            operation = "add_"
        elif operation == "add" and maker(given[1], *_FRESH):
            operation, given = "add_", given[::-1]
        elif operation == "select" and first and first[1] == "stack" and given[1] == 0:
            operation, given = "same", [first[2][0][given[2]]]
        elif operation == "slice" and given[2] == 0 and given[3] >= 2**62:
            operation, given = "same", given[:1]
        made[name] = (name, operation, _resolved(given, made))
    return list(made.values())


def _resolved(arguments: Any, made: dict[str, Step]) -> Any:
    """`arguments`, with each value that is the same as an earlier one replaced by that."""
    if isinstance(arguments, list):
        return [_resolved(item, made) for item in arguments]
    step = made.get(arguments["of"]) if isinstance(arguments, dict) else None
    return step[2][0] if step and step[1] == "same" else arguments


def _needed(steps: Sequence[Step], outputs: Sequence[str]) -> list[Step]:
    """The steps that lead to the outputs. One that works in place is known by its result."""
    wanted, kept = set(outputs), []
    for name, operation, arguments in reversed(steps):
        if operation.startswith("new_"):
            arguments = [None, *arguments[1:]]  # The first gives only the type of the numbers.
        if name in wanted:
            wanted.update(reads(arguments))
            kept.append((name, operation, arguments))
    return kept[::-1]

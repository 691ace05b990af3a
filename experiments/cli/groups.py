"""Let a command take a dataclass of options as one parameter."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

Command = Callable[..., None]


def option_groups(*without: str, **defaults: object) -> Callable[[Command], Command]:
    """A decorator that shows Typer each field of a dataclass parameter as a flag of its own.

    Args:
        without: Fields that this command does not offer, such as one that it varies itself.
        defaults: Fields whose default is different for this command.
    """

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        groups: dict[str, Any] = {
            one.name: one.annotation for one in own if is_dataclass(one.annotation)
        }
        offered = {
            name: {f.name.removesuffix("_s"): f for f in fields(group) if f.name not in without}
            for name, group in groups.items()
        }
        parameters = []
        for one in own:
            kind = one.POSITIONAL_OR_KEYWORD
            parameters += [
                inspect.Parameter(
                    flag, kind, default=defaults.get(f.name, f.default), annotation=f.type
                )
                for flag, f in offered.get(one.name, {}).items()
            ] or [one.replace(kind=kind)]
        signature = inspect.Signature(parameters)

        @functools.wraps(command)
        def flat(*arguments: Any, **keywords: Any) -> None:
            bound = signature.bind(*arguments, **keywords)
            bound.apply_defaults()
            values = dict(bound.arguments)
            made = {
                name: group(**{f.name: values.pop(flag) for flag, f in offered[name].items()})
                for name, group in groups.items()
            }
            command(**values, **made)

        flat.__signature__ = signature  # type: ignore[attr-defined]
        flat.__annotations__ = {one.name: one.annotation for one in parameters}
        return flat

    return decorate

"""The options of `reset`, which change the network and its demand from one episode on."""

import logging
from collections.abc import Mapping
from numbers import Real
from typing import Any

from sigma_net.errors import SigmaError, suggestion
from sigma_net.scenarios import load_scenario

logger = logging.getLogger(__name__)

_NUMBERS = ("duration_s", "warmup_s", "scale")
_OPTIONS = ("scenario", "begin_s", *_NUMBERS)


def with_options(chosen: Mapping[str, Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """The options `chosen` so far, with those of a `reset` laid over them.

    An unknown one is only warned of, since PettingZoo requires that any be accepted.
    """
    if not isinstance(options, Mapping):
        raise SigmaError(f"options is a dict such as {{'scale': 1.5}}, not {options!r}")
    for name in options.keys() - _OPTIONS:
        hint = suggestion(str(name), _OPTIONS) or f"; the options are {', '.join(_OPTIONS)}"
        logger.warning("reset ignores the option %r%s", name, hint)
    given = {name: options[name] for name in _OPTIONS if name in options}
    for name in _NUMBERS:
        if not isinstance(given.get(name), Real | None):
            raise SigmaError(f"the option {name} must be a number, not {given[name]!r}")
    if given.get("scenario") is None:
        return {**chosen, **given, "scenario": chosen["scenario"]}
    # A time to begin is on the old scenario's clock.
    return {**chosen, "begin_s": None, **given, "scenario": load_scenario(given["scenario"])}

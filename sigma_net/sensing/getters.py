"""Ask SUMO about many vehicles at the least cost."""

from collections.abc import Callable
from typing import Any


def direct(getter: Callable[..., Any]) -> Callable[..., Any]:
    """The C function behind one of libsumo's getters, which saves a Python call for each vehicle.

    Any other `getter`, such as traci's, is returned as it is.
    """
    native = getattr(getter, "__globals__", {}).get("_libsumo")
    return getattr(native, getter.__qualname__.replace(".", "_"), getter) if native else getter

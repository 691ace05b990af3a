"""Read a user's network with `sumolib`, whose own errors do not name their cause."""

from pathlib import Path
from typing import Any
from xml.sax import SAXException

import sumolib

from sigma_net.errors import SigmaError


def read_net_file(path: Path, *, internal: bool = False) -> Any:
    """The `sumolib` network. `internal` adds the lanes and crossings within junctions."""
    try:
        return sumolib.net.readNet(
            str(path), withInternal=internal, withPedestrianConnections=internal, lxml=False
        )
    except (SAXException, OSError, EOFError, LookupError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise SigmaError(f"{path} is not a valid SUMO network: {cause}") from error

"""Turn an operator's text into a plan, whichever back end reads it."""

from pathlib import Path

from sigma_net.llm.plan import Plan
from sigma_net.network import Network
from sigma_net.scenarios.scenario import Scenario


class Planner:
    """Plans for one scenario. `plan` needs no simulation and may be called from any thread."""

    def __init__(
        self,
        scenario: Scenario | str | Path,
        network: Network | None = None,
        *,
        backend: str = "tuned",
        places: Path | str | None = None,
        fallback: str = "keywords",
        timeout_s: float = 10.0,
    ) -> None:
        raise NotImplementedError

    def plan(self, text: str) -> Plan:
        """Read one instruction."""
        raise NotImplementedError

    def plan_route(self, route: tuple[str, ...]) -> Plan:
        """The plan for a known route of edge ids, with no text to read."""
        raise NotImplementedError

"""The control room under the name and arguments that it had in the first release."""

from collections.abc import Iterable

from sigma_net.experiments.live.control_room import ControlRoom
from sigma_net.experiments.live.orders import Orders
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.experiments.live.sources import Timetable
from sigma_net.experiments.live.terminal import Terminal
from sigma_net.llm.planner import Planner


class Desk(ControlRoom):
    """A control room that takes a `schedule`, and perhaps lines typed at a `terminal`."""

    def __init__(
        self,
        planner: Planner,
        orders: Orders,
        schedule: Iterable[TimedText],
        terminal: Terminal | None = None,
    ) -> None:
        super().__init__(planner, orders, [Timetable(schedule), *([terminal] if terminal else [])])

"""The operator's desk: instructions are read while the signals run, and then carried out."""

import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.live.orders import Order, Orders
from sigma_net.experiments.live.schedule import TimedText
from sigma_net.experiments.live.terminal import Terminal
from sigma_net.llm.plan import Plan
from sigma_net.llm.planner import Planner


@dataclass(frozen=True)
class _Reading:
    order: Order
    plan: Future[Plan]
    began_s: float
    began_at: float
    """The same moment on the wall clock."""


class Desk:
    """A hook. An instruction takes effect at the first decision after it has been read.

    While the model thinks, the simulation goes on, but no faster than real time. A slow model
    therefore costs the seconds that it would cost on the street.
    """

    def __init__(
        self,
        planner: Planner,
        orders: Orders,
        schedule: Iterable[TimedText],
        terminal: Terminal | None = None,
    ) -> None:
        self._planner, self._orders, self._terminal = planner, orders, terminal
        self.log = [Order(one.text, one.time_s) for one in sorted(schedule, key=lambda t: t.time_s)]
        """Every instruction, with what became of it."""
        self._scheduled = deque(self.log)
        self._readings: deque[_Reading] = deque()
        self._reader = ThreadPoolExecutor(1, "planner")

    def start(self, episode: Episode) -> None:
        if self._terminal:
            episode.on_second.append(self._listen)

    def before_decision(self, episode: Episode) -> None:
        while self._readings and self._is_ready(self._readings[0], episode.time_s):
            reading = self._readings.popleft()
            try:
                self._orders.accept(episode, reading.order, reading.plan.result())
            except SigmaError as error:
                self._orders.refuse(episode, reading.order, str(error))
        self._orders.advance(episode)
        next_decision_s = episode.time_s + episode.settings.timing.decision_s
        while self._scheduled and self._scheduled[0].time_s < next_decision_s:
            self._read(self._scheduled.popleft(), episode.time_s)

    def finish(self, episode: Episode) -> None:
        self.log.sort(key=lambda order: order.time_s)

    def close(self) -> None:
        """Drop whatever is still to be read."""
        self._reader.shutdown(wait=False, cancel_futures=True)

    def _listen(self, episode: Episode) -> None:
        for text in self._terminal.lines() if self._terminal else ():
            self.log.append(Order(text, episode.time_s))
            self._read(self.log[-1], episode.time_s)

    def _read(self, order: Order, time_s: float) -> None:
        plan = self._reader.submit(self._planner.plan, order.text)
        self._readings.append(_Reading(order, plan, time_s, time.monotonic()))

    def _is_ready(self, reading: _Reading, time_s: float) -> bool:
        ahead_s = (time_s - reading.began_s) - (time.monotonic() - reading.began_at)
        return time_s > reading.began_s and bool(wait([reading.plan], max(ahead_s, 0)).done)

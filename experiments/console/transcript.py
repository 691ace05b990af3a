"""What the operator did, as a file of timed instructions that `run --file` replays."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from sigma_net.experiments.live.adjustments import Adjustment
from sigma_net.experiments.live.orders import Order
from sigma_net.files.atomic import write_atomic

TRANSCRIPT_FILE = "instructions.txt"


class Transcript:
    """The file in one results `folder`.

    Args:
        folder: Where it is written.
        command: The words of the `run` command with this run's options, less file and duration.
    """

    def __init__(self, folder: Path, command: Sequence[str]) -> None:
        self.path, self._command = folder / TRANSCRIPT_FILE, command

    def replay_command(self, duration_s: float) -> str:
        """The command line that repeats a run of `duration_s`."""
        own = ("--file", str(self.path), "--duration", _seconds(duration_s))
        return shlex.join([*self._command, *own])

    def write(
        self,
        duration_s: float,
        orders: Iterable[Order],
        adjustments: Iterable[tuple[float, Adjustment]],
        remarks: Iterable[str] = (),
    ) -> None:
        """Replace the file.

        Args:
            duration_s: How long the run has lasted.
            orders: The control room's log. Those that changed nothing become comments.
            adjustments: Each with the time at which it was made.
            remarks: What a replay does not repeat.
        """
        timed = [(time_s, f"{_seconds(time_s)} {one.line()}") for time_s, one in adjustments]
        timed += [(order.time_s, line) for order in orders for line in _lines(order)]
        heading = [f"# {' '.join(t.split())}" for t in (self.replay_command(duration_s), *remarks)]
        timed = [(time_s, f"{_seconds(time_s)} !replay") for time_s, _ in timed[:1]] + timed
        lines = [*heading, *(line for _, line in sorted(timed, key=lambda entry: entry[0]))]
        write_atomic(self.path, "\n".join([*lines, ""]).encode(errors="replace"))


def _lines(order: Order) -> Iterator[str]:
    """An answer comes with the instruction that it completes, at the time of its confirmation."""
    at, plan = _seconds(order.time_s), order.plan
    if order.read_s is None or not (plan and plan.kind):
        yield f"# {at} {_quoted(order.text)} changed nothing by itself"
        return
    if plan.kind in ("cancel", "arrival") and (order.answers or not _names_them(order)):
        # "Cancel that" would be read again without the lines that gave it its meaning.
        yield from (f"{at} {_quoted(f'Stand down {unit}')}" for unit in order.ended)
        return
    said, part = [_quoted(order.text)], order.answers
    while part:
        is_whole = part.plan and part.plan.kind
        said, part = [_quoted(part.text), *["!open"] * bool(is_whole), *said], part.answers
    yield from (f"{at} {text}" for text in said)
    if order.route:
        yield f"{at} !route {' '.join(order.route)}"


def _names_them(order: Order) -> bool:
    return all(unit.casefold() in order.text.casefold() for unit in order.ended)


def _quoted(text: str) -> str:
    return '"{}"'.format(text.replace('"', '""'))


def _seconds(time_s: float) -> str:
    """Three decimals would look like thousands, and be refused as ambiguous."""
    text = f"{time_s:.4f}"
    return text if text[-2] != "0" else text.rstrip("0").removesuffix(".")

"""Score the readers on real maps: single lines, and conversations in a running control room.

    python -m sigma_net.experiments.cli._conversations MAPS [BACKEND,...] [LABELS]

MAPS holds a scenario folder for each map, such as `austin`.
LABELS holds `austin-lines.txt`, `austin-conversations.txt` and perhaps `austin-stations.csv`.
The default is the shipped sets.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from sigma_net.episode import Episode
from sigma_net.errors import SigmaError
from sigma_net.experiments.emergencies.vehicles import with_vehicle_type
from sigma_net.experiments.live import events
from sigma_net.experiments.live.control_room import ControlRoom
from sigma_net.experiments.live.orders import Orders
from sigma_net.llm import Plan, Planner
from sigma_net.llm.corpus._labels import LabelledLine, MapJudge, read_labels
from sigma_net.llm.corpus.held_out import _FOLDER
from sigma_net.scenarios import Scenario, load_scenario

_PATIENCE_S = 600.0
_VERDICTS = ("right", "missed", "wrong priority")


def converse(
    scenario: Scenario, planner: Planner, labels: Sequence[LabelledLine]
) -> Iterator[tuple[Plan, list[str]]]:
    """Each line's plan and the units that it ended, as the console would confirm them.

    The roads are empty, and the units are kept from moving, so that none arrives by itself.
    """
    heard: list[events.Event] = []
    room = ControlRoom(planner, Orders("dispatch"))
    room.orders.listeners.append(heard.append)
    with tempfile.TemporaryDirectory(prefix="sigma-net-") as folder, closing(room):
        quiet = replace(scenario, route_files=(), end_s=scenario.begin_s + _PATIENCE_S)
        with Episode(with_vehicle_type(quiet, Path(folder), False)) as episode:
            for label in labels:
                heard.clear()
                ticket = room.submit(label.text, preview=True)
                room.attend(episode)
                room.wait_for_readings(episode)
                if ticket in room.proposals and not label.is_left_open:
                    room.confirm(ticket)
                for _ in range(2):
                    room.before_decision(episode)
                    for vehicle in episode.sumo.vehicle.getLoadedIDList():
                        episode.sumo.vehicle.setSpeed(vehicle, 0.0)
                    episode.step(None)
                own = [one for one in heard if getattr(one, "ticket", None) == ticket]
                plans = [one.plan for one in own if hasattr(one, "plan")]
                yield (
                    plans[-1],
                    [u for one in own if isinstance(one, events.StoodDown) for u in one.units],
                )


def score(maps: Path, backend: str, labels: Path) -> dict[str, Counter[str]]:
    """The count of each verdict, for lines and for whole conversations. Misses are printed."""
    counts: dict[str, Counter[str]] = {"lines": Counter(), "conversations": Counter()}
    for file in sorted(labels.glob("*-*.txt")):
        name, _, kind = file.stem.rpartition("-")
        scenario, stations = load_scenario(maps / name), labels / f"{name}-stations.csv"
        table = stations if stations.is_file() else None
        planner = Planner(
            scenario, backend=backend, places=table, fallback="none", timeout_s=_PATIENCE_S
        )
        judge, blocks = MapJudge(scenario, table), read_labels(file)
        for block in [[one] for some in blocks for one in some] if kind == "lines" else blocks:
            turns = (
                converse(scenario, planner, block)
                if kind != "lines"
                else [(planner.plan(block[0].text), None)]
            )
            verdicts = []
            for (plan, ended), label in zip(turns, block, strict=True):
                verdicts.append("missed" if plan.fallback else judge.verdict(plan, label, ended))
                if verdicts[-1] != "right":
                    print(f"  {verdicts[-1]}: {label.text} => {plan.readback} {ended or ''}")
            counts[kind][max(verdicts, key=_VERDICTS.index)] += 1
    return counts


def main(maps: str, backends: str = "tuned", labels: str = str(_FOLDER / "maps")) -> None:
    """Print the scores of each of the `backends`."""
    for backend in backends.split(","):
        for kind, count in score(Path(maps), backend, Path(labels)).items():
            shares = ", ".join(f"{count[verdict]} {verdict}" for verdict in _VERDICTS)
            print(f"{backend}, {count.total()} {kind}: {shares}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:]) if 1 < len(sys.argv) < 5 else sys.exit(__doc__)
    except SigmaError as error:
        sys.exit(f"error: {error}")

"""The green wave against local preemption, at usual and peak demand, as a Markdown table.

    python -m sigma_net.experiments.cli._waves OUT SCENARIO@PEAK... [NAME=VALUE ...]

PEAK is the `--scale` of a scenario's peak. A NAME is an argument of `greenwave`, such as
`seeds=0-4`, `duration_s=1800` or `workers=2`. Finished episodes in OUT are not run again.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.experiments.api import greenwave
from sigma_net.experiments.results.folder import file_stem
from sigma_net.experiments.results.summary import (
    EMPTY_ROAD,
    GREEN_WAVE,
    LOCAL_PREEMPTION,
    NO_PRIORITY,
)

_CONDITIONS = (NO_PRIORITY, LOCAL_PREEMPTION, GREEN_WAVE, EMPTY_ROAD)
_POOR_POSITIONS = {"position_delay_s": 5.0, "position_noise_m": 20.0}
_COLUMNS = (
    *("Scenario", "`--scale`", "No priority", "Local", "Wave", "Wave, 5 s late and 20 m off"),
    *("Empty road", "Wave / local, above the empty road", "Others' delay: none, local, wave"),
)


def table_row(out: Path, scenario: str, scale: float, options: dict[str, Any]) -> list[str]:
    """One scenario at one demand. † marks a lock-up, or a unit that never arrived, in some seed."""

    def run(name: str, conditions: tuple[str, ...], **more: Any) -> Any:
        folder = out / f"{file_stem(Path(scenario).name)}-{scale:g}-{name}"
        common = {"vehicles": 12, "seeds": "0-4", "replay": False, **options, **more}
        return greenwave(
            scenario, conditions=conditions, scale=scale, out=folder, resume=True, **common
        ).document

    exact, poor = run("exact", _CONDITIONS), run("poor", (GREEN_WAVE,), **_POOR_POSITIONS)
    none, local, wave, empty = exact["means"]

    def loss(document: dict[str, Any], mean: dict[str, Any]) -> str:
        rows = [row for row in document["results"] if row["condition"] == mean["condition"]]
        is_flawed = any(row["stuck"] or row["emergency_unfinished"] for row in rows)
        return f"{mean['emergency_time_loss']:.1f}{' †' * is_flawed}"

    wave_s, local_s = (
        one["emergency_time_loss"] - empty["emergency_time_loss"] for one in (wave, local)
    )
    return [
        *(Path(scenario).name, f"{scale:g}", *(loss(exact, one) for one in (none, local, wave))),
        *(loss(poor, poor["means"][0]), loss(exact, empty)),
        f"{wave_s / local_s:.2f}" if local_s > 0 else "–",
        f"{none['delay']:.1f}, {local['delay']:.1f}, {wave['delay']:.1f}"
        f" ({wave['delay'] / local['delay'] - 1:+.1%} on local)",
    ]


def main(out: str, *words: str) -> None:
    """Print each row as it is finished."""
    options: dict[str, Any] = dict(word.split("=", 1) for word in words if "=" in word)
    for name, value in options.items():
        with suppress(ValueError):
            options[name] = json.loads(value)
    print(f"| {' | '.join(_COLUMNS)} |\n|---{'|--:' * (len(_COLUMNS) - 1)}|")
    for scenario, _, peak in (word.partition("@") for word in words if "=" not in word):
        for scale in dict.fromkeys((1.0, float(peak or 1))):
            print(f"| {' | '.join(table_row(Path(out), scenario, scale, options))} |", flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:]) if sys.argv[2:] else sys.exit(__doc__)
    except (SigmaError, ValueError) as error:
        sys.exit(f"error: {error}")

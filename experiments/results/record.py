"""What every document of episodes holds: what was run, its rows, and the notes on them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.folder import versions
from sigma_net.files.documents import plain
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings


def episodes_document(
    kind: str,
    scenario: Scenario,
    settings: Settings,
    rows: Sequence[Row],
    notes: Iterable[str],
    choices: Mapping[str, Any],
) -> dict[str, Any]:
    """What is stored as results.json, less the means.

    Args:
        kind: The command.
        scenario: Where the episodes ran.
        settings: How they ran.
        rows: One for each finished episode.
        notes: What the episodes and the command have to say. Each is kept once.
        choices: The command's own, which are listed with the settings.
    """
    shown = {k: v for k, v in plain(settings).items() if k not in ("gui", "sumo_options")}
    notes = list(dict.fromkeys(notes))
    if teleports := sum(row["teleports"] for row in rows):
        notes.append(f"SUMO teleported vehicles {teleports} times, which hides jams from delay.")
    return {
        "kind": kind,
        "scenario": scenario.name,
        "settings": {**shown, **choices},
        "versions": versions(),
        "notes": notes,
        "results": list(rows),
    }

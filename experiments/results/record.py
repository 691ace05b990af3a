"""What every document of episodes holds: what was run, its rows, and the notes on them."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sigma_net.experiments.results.document import Row
from sigma_net.experiments.results.folder import versions
from sigma_net.experiments.results.notes import lock_up_notes, row_notes, why_empty
from sigma_net.files.documents import plain
from sigma_net.files.ownership import sha256_of
from sigma_net.scenarios import Scenario
from sigma_net.settings import Settings


def episodes_document(
    kind: str,
    scenario: Scenario,
    settings: Settings,
    rows: Sequence[Row],
    notes: Iterable[str],
    choices: Mapping[str, Any],
    inputs: Iterable[Path],
) -> dict[str, Any]:
    """What is stored as results.json, less the means.

    Args:
        kind: The command.
        scenario: Where the episodes ran.
        settings: How they ran.
        rows: One for each finished episode.
        notes: What the episodes and the command have to say. Each is kept once.
        choices: The command's own, which are listed with the settings.
        inputs: The files that the episodes read.
    """
    remarks = [*lock_up_notes(rows), *notes, *row_notes(rows)]
    return {
        "kind": kind,
        "scenario": scenario.name,
        "settings": {**settings_record(scenario, settings), **choices},
        "inputs": inputs_record(inputs),
        "versions": versions(),
        "notes": list(dict.fromkeys(remarks)),
        "empty": why_empty(rows),
        "results": list(rows),
    }


def settings_record(scenario: Scenario, settings: Settings) -> dict[str, Any]:
    """The files and times of `scenario`, and every field of `settings`."""
    own = ("config_file", "net_file", "route_files", "additional_files", "begin_s", "end_s")
    names = (*own, "step_s", "warmup_s", "skips_warmup_trips", "scale", "announces_emergencies")
    return {
        **{name: plain(getattr(scenario, name)) for name in names},
        "config_options": dict(scenario.options),
        **plain(settings),
    }


def inputs_record(files: Iterable[Path]) -> list[Row]:
    """Each of `files` with its SHA-256, which tells later whether it is still the same."""
    return [{"path": str(path), "sha256": sha256_of(path)} for path in files]

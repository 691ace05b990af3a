"""Finished episodes, each kept in its own folder so that a comparison can be resumed."""

import gzip
import json
import logging
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sigma_net.experiments.episodes import EpisodeOutcome
from sigma_net.files.atomic import write_atomic
from sigma_net.files.documents import check_version, plain
from sigma_net.metrics._corridors import CorridorFigures
from sigma_net.metrics.approaches import Approach
from sigma_net.metrics.junction_figures import SignalFigures
from sigma_net.scenarios.cache import digest

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
OUTCOME_FILE = "outcome.json.gz"
_SUMOS_FILES = ("tripinfo.xml", "sumo.log")


def episode_key(task: object, folder: Path, context: object) -> str:
    """Changes with `task` or with its `context`, but not when the results `folder` is moved."""

    def unusual(value: object) -> str:
        return digest(value) if isinstance(value, bytes) else type(value).__name__

    text = json.dumps(plain([task, context]), default=unusual)
    return digest(text.replace(json.dumps(str(folder / "episodes"))[:-1], '"').encode())


def keep_outcome(place: Path, key: str, outcome: EpisodeOutcome, since_s: float) -> None:
    """Store `outcome` in the episode's folder `place`, listing what was written `since_s`."""
    files = [path.name for path in place.glob("*") if path.stat().st_mtime >= since_s]
    # A recording is in JSON's types already, and is too large to convert for nothing.
    fields = {**plain(replace(outcome, recording=None)), "recording": outcome.recording}
    stored = {"format_version": FORMAT_VERSION, "key": key, "files": files, "outcome": fields}
    packed = json.dumps(stored, separators=(",", ":")).encode()
    write_atomic(place / OUTCOME_FILE, gzip.compress(packed, compresslevel=1, mtime=0))


def kept_outcome(place: Path) -> tuple[str, EpisodeOutcome] | None:
    """The key and outcome that are stored in `place`, if any. A damaged one is announced."""
    stored = _read(place)
    if stored is None:
        if (place / OUTCOME_FILE).exists():
            logger.warning("%s is damaged, so that episode runs again", place / OUTCOME_FILE)
        return None
    check_version(place / OUTCOME_FILE, stored, FORMAT_VERSION)
    outcome = EpisodeOutcome(**stored["outcome"])
    fields = stored["outcome"]
    return stored["key"], replace(
        outcome,
        row={**outcome.row, "tripinfo": str(place / "tripinfo.xml")},
        figures=fields["figures"] and _figures(fields["figures"]),
        corridors=[
            CorridorFigures(**{**one, "lights": tuple(one["lights"])})
            for one in fields["corridors"]
        ],
        delay_totals_s=fields["delay_totals_s"] and np.array(fields["delay_totals_s"], float),
    )


def episode_files(cases: Iterable[Path]) -> list[Path]:
    """What episodes wrote in the folders of these `cases`. Anything else there is the user's."""
    places = [place for case in cases for place in (case, *case.glob("seed-*"))]
    return [
        place / name
        for place in places
        for name in {OUTCOME_FILE, *_SUMOS_FILES, *(_read(place) or {}).get("files", ())}
        if name == Path(name).name and (place / name).is_file()
    ]


def _read(place: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads(gzip.decompress((place / OUTCOME_FILE).read_bytes())))
    except (OSError, EOFError, zlib.error, ValueError, TypeError):
        return None


def _figures(stored: dict[str, Any]) -> SignalFigures:
    own = {"approaches": tuple(Approach(**one) for one in stored["approaches"])}
    own |= {name: stored[name] for name in ("span_s", "phases")}
    arrays = {name: np.array(value, float) for name, value in stored.items() if name not in own}
    fields: dict[str, Any] = {**own, **arrays}
    return SignalFigures(**fields)

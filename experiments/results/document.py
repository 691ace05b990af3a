"""The files that a report is built from: `results.json` and `replay.json.gz`."""

import gzip
import json
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from sigma_net.errors import SigmaError
from sigma_net.experiments.results.folder import REPLAY_FILE, RESULTS_FILE
from sigma_net.files.atomic import write_atomic
from sigma_net.files.documents import check_version, read_document, write_document

FORMAT_VERSION = 1

Row = dict[str, Any]
Recording = dict[str, Any]


class Table(BaseModel):
    """Printed and shown in the report. A study's is also a CSV file, named after its title."""

    title: str = ""
    columns: list[str]
    rows: list[list[Any]]
    note: str | None = None

    def __init__(
        self,
        title: str = "",
        columns: Sequence[str] | None = None,
        rows: Sequence[Sequence[Any]] | None = None,
        note: str | None = "",
        **data: Any,
    ) -> None:
        super().__init__(title=title, columns=columns, rows=rows, note=note, **data)


class Figure(BaseModel):
    title: str = ""
    file: str
    """A PNG file inside the results folder."""


class StoredInstruction(BaseModel):
    """What an operator typed, and what became of it."""

    text: str
    status: str
    backend: str
    readback: str
    time_s: float | None = None
    outcome: str | None = None


Instruction = StoredInstruction  # Its name in the first release.


class StoredFigures(BaseModel):
    """A row of `junctions` or of `approaches`."""

    controller: str
    condition: str | None = None
    scale: float | None = None
    junction: str
    name: str
    approach: str | None = None
    side: str | None = None
    vehicles: float
    per_hour: float | None = None
    unserved: float = 0
    delay: float | None = None
    los: str | None = None
    queue_95_m: float | None = None
    cycle_queue_95_m: float | None = None
    on_green: float | None = None


class StoredPhase(BaseModel):
    """A row of `phases`."""

    controller: str
    condition: str | None = None
    scale: float | None = None
    junction: str
    phase: int
    state: str
    serves: str = ""
    mean_green_s: float | None = None
    green_share: float | None = None


class StoredLoser(BaseModel):
    """A row of `losers`."""

    controller: str
    kind: str
    name: str
    junction: str | None = None
    junction_name: str | None = None
    approach: str | None = None
    side: str | None = None
    count: float
    delay: float
    native_delay: float
    extra_delay: float
    scale: float | None = None
    first: str | None = Field(None, alias="from")
    last: str | None = Field(None, alias="to")
    measure: str = "delay"
    value: float | None = None
    native_value: float | None = None


class _StoredCorridor(BaseModel):
    """A row of `corridors`."""

    controller: str
    scale: float | None = None
    first: str = Field(alias="from")
    last: str = Field(alias="to")
    name: str = ""
    lights: int = 0
    vehicles: float
    unfinished: float = 0
    travel_time: float | None = None
    travel_time_p95: float | None = None
    stops: float | None = None


class _StoredInterval(BaseModel):
    """A row of `delay_over_time`."""

    controller: str
    condition: str | None = None
    scale: float | None = None
    from_s: float
    to_s: float
    delay_rate: float


class Results(BaseModel):
    """The part of `results.json` that the report shows. Other keys are ignored."""

    kind: Literal["evaluate", "study", "greenwave", "run", "demo"]
    scenario: str | None = None
    title: str | None = None
    headline: str | None = None
    settings: dict[str, Any] = {}
    notes: list[str] = []
    empty: dict[str, str] = {}
    results: list[Row] = []
    junctions: list[StoredFigures] = []
    approaches: list[StoredFigures] = []
    phases: list[StoredPhase] = []
    corridors: list[_StoredCorridor] = []
    delay_over_time: list[_StoredInterval] = []
    losers: list[StoredLoser] = []
    who_lost: list[str] = []
    instructions: list[StoredInstruction] = []
    tables: list[Table] = []
    figures: list[Figure] = []
    has_replay: bool = False


def write_results(
    folder: Path, document: Mapping[str, Any], recordings: Sequence[Recording]
) -> None:
    """Store a command's results. The recordings share one map, which is stored once."""
    if recordings:
        replay = {
            "format_version": FORMAT_VERSION,
            "map": recordings[0]["map"],
            "recordings": [{k: v for k, v in one.items() if k != "map"} for one in recordings],
        }
        packed = json.dumps(replay, separators=(",", ":")).encode()
        write_atomic(folder / REPLAY_FILE, gzip.compress(packed, compresslevel=6, mtime=0))
    stored = {**document, "has_replay": bool(recordings)}
    write_document(folder / RESULTS_FILE, stored, FORMAT_VERSION)
    if not recordings:
        (folder / REPLAY_FILE).unlink(missing_ok=True)


def read_results(folder: Path) -> Results:
    path = folder / RESULTS_FILE
    if not path.is_file():
        raise SigmaError(
            f"no {RESULTS_FILE} in {folder}: give the output folder of demo, run, evaluate, "
            "greenwave, study or train"
        )
    try:
        return Results.model_validate(read_document(path, FORMAT_VERSION))
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise SigmaError(f"{path} is not a results file: {where}: {first['msg']}") from error


def read_replay(folder: Path) -> bytes:
    """The replay file as it is stored, once it is known to be whole and of a known version."""
    path = folder / REPLAY_FILE
    try:
        packed = path.read_bytes()
        replay = json.loads(gzip.decompress(packed))
    except (OSError, EOFError, zlib.error, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SigmaError(f"cannot read {path}: {cause}") from error
    check_version(path, replay, FORMAT_VERSION)
    if not replay.get("map") or not replay.get("recordings"):
        raise SigmaError(f"{path} holds no recordings")
    return packed

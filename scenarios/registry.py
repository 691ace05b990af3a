"""The built-in scenarios, generated on first use and kept in the user's cache."""

import dataclasses
import functools
import importlib
import importlib.metadata
import inspect
import json
import re
import shutil
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.cache import cached_folder, digest
from sigma_net.scenarios.config import write_config
from sigma_net.scenarios.scenario import Scenario

BUILT_INS = {
    "single": ("paper", "build_single"),
    "arterial": ("generate.arterial", "build_arterial"),
    "corridor": ("generate._corridor", "build_corridor"),
    "grid": ("generate.grid", "build_grid"),
    "town": ("generate.town", "build_town"),
    "random": ("generate.training.build", "build_random"),
    "district": ("generate.training.build", "build_district"),
    "quarter": ("generate.training._quarter", "build_quarter"),
    **{f"site-{number}": ("paper", f"build_site_{number}") for number in range(1, 5)},
    "paper-grid": ("paper", "build_grid"),
}
"""Name to (module, function). For `NAME:A:B`, `function(folder, "A", "B")` writes its files
directly into `folder` and returns the `Scenario`. Only a function with `*arguments` gets any."""

_SEEDED = ("random", "district", "quarter", "corridor")
_DESCRIPTION = "scenario.json"


def is_built_in(name: str) -> bool:
    """Whether `name` is a built-in's name, with or without `:arguments`."""
    if name.lower() in _SEEDED and Path(name).exists():
        return False  # With no seed it could only be the user's own folder.
    return name.lower().partition(":")[0] in BUILT_INS


def load_built_in(name: str) -> Scenario:
    """The built-in scenario `name`, such as `town` or `grid:10x10`."""
    name = name.lower()
    label = re.sub(r"[^\w.]", "-", name)[:40]
    place = f"scenarios-{_generator_version()}/{label}-{digest(name.encode())[:6]}"
    for _ in range(2):
        folder = cached_folder(place, functools.partial(_generate, name))
        if scenario := _read_description(name, folder):
            return scenario
        shutil.rmtree(folder, ignore_errors=True)
    raise SigmaError(f"the cached scenario in {folder} is damaged: delete that folder")


@functools.cache
def _generator_version() -> str:
    """Changes with SUMO or the generators' code, so that a stale scenario is never served."""
    package = Path(__file__).parent
    patterns = ("generate/**/*.py", "paper.py", "_ring_*.py")
    sources = sorted(source for pattern in patterns for source in package.glob(pattern))
    sumo = importlib.metadata.version("eclipse-sumo").encode()
    return digest(sumo + b"".join(source.read_bytes() for source in sources))


def _generate(name: str, folder: Path) -> None:
    kind, *arguments = name.split(":")
    module, function = BUILT_INS[kind]
    build = getattr(importlib.import_module(f"sigma_net.scenarios.{module}"), function)
    if arguments and inspect.getfullargspec(build).varargs is None:
        raise SigmaError(f"the scenario {kind!r} takes nothing after a colon")
    scenario = build(folder, *arguments)
    write_config(scenario, folder / f"{kind}.sumocfg")
    description = json.dumps(dataclasses.asdict(scenario), default=lambda path: path.name)
    (folder / _DESCRIPTION).write_text(description, encoding="utf-8")


def _read_description(name: str, folder: Path) -> Scenario | None:
    """The scenario cached in `folder`, or None if a cleaner has removed part of it."""
    try:
        fields = json.loads((folder / _DESCRIPTION).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    scenario = dataclasses.replace(
        Scenario(**fields),
        name=name,
        is_papers=BUILT_INS[name.partition(":")[0]][0] == "paper",
        net_file=folder / fields["net_file"],
        route_files=tuple(folder / file for file in fields["route_files"]),
        additional_files=tuple(folder / file for file in fields["additional_files"]),
        options=tuple(map(tuple, fields["options"])),
    )
    files = (scenario.net_file, *scenario.route_files, *scenario.additional_files)
    return scenario if all(file.is_file() for file in files) else None

"""SUMO's options: their names and types, and which of them SIGMA-Net cannot let a config set."""

import functools
import importlib.metadata
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from sigma_net.scenarios.cache import cached_folder
from sigma_net.scenarios.tools import run_tool
from sigma_net.scenarios.xmlfiles import read_xml

logger = logging.getLogger(__name__)

_OUTPUTS = (
    *("*-output", "*.output", "*-dump", "log", "*-log", "save-state.prefix", "save-state.files"),
    *("device.ssm.file", "device.toc.file", "pedestrian.jupedsim.wkt", "pedestrian.jupedsim.py"),
)
# Patterns match an option's name, or its section after a slash.
_DROPPED = {
    "the episode's seed decides": ("random", "seed"),
    "SIGMA-Net measures from its own trip file": (
        *("tripinfo-output*", "personinfo-output", "device.tripinfo.*"),
        *("output-prefix", "output-suffix", "output.*", "human-readable-time"),
    ),
    "vehicles would vanish uncounted": ("max-depart-delay", "time-to-teleport.remove"),
    "signal control needs working lights and SUMO's full model": (
        *("tls.all-off", "no-internal-links", "/mesoscopic"),
    ),
    "SIGMA-Net runs SUMO itself": (
        *("/configuration", "/traci_server", "/gui_only", "help", "version", "verbose"),
        *("print-options", "duration-log.*", "no-step-log", "step-log.*", "language"),
    ),
}


@dataclass(frozen=True)
class Option:
    """One of SUMO's options, under its long name."""

    name: str
    section: str
    type: str
    """As SUMO names it: FILE, TIME, FLOAT, INT, BOOL, STR and so on."""

    @property
    def is_output(self) -> bool:
        """Whether the value names a file that SUMO writes."""
        return self.type == "FILE" and any(fnmatchcase(self.name, name) for name in _OUTPUTS)

    @property
    def objection(self) -> str | None:
        """Why a scenario may not set this option, or None if it may."""
        for reason, patterns in _DROPPED.items():
            if any(p == f"/{self.section}" or fnmatchcase(self.name, p) for p in patterns):
                return reason
        return None


@functools.cache
def known_options() -> Mapping[str, Option]:
    """The installed SUMO's options, by name and by every synonym."""

    def save_template(folder: Path) -> None:
        run_tool("sumo", {"save-template": "options.xml"}, folder)
        read_xml(folder / "options.xml")  # SUMO does not say if it could write only a part.

    folder = cached_folder(f"sumo-{importlib.metadata.version('eclipse-sumo')}", save_template)
    # A config saved by a 3D build of the GUI has this option, which the wheel's build lacks.
    return {"osg-view": Option("osg-view", "gui_only", "BOOL")} | {
        name: Option(element.tag, section.tag, element.get("type", "STR"))
        for section in read_xml(folder / "options.xml")
        for element in section
        for name in (element.tag, *element.get("synonymes", "").split())
    }


def usable_options(options: Mapping[str, str], source: str) -> dict[str, str]:
    """Leave out the options that would upset seeding or measurement, and say which."""
    usable, dropped = {}, dict[str, list[str]]()
    for name, value in options.items():
        option = known_options().get(name, Option(name, "", "STR"))
        if option.objection:
            dropped.setdefault(option.objection, []).append(option.name)
        else:
            usable[option.name] = value
    if dropped:
        groups = (f"{', '.join(names)} ({reason})" for reason, names in dropped.items())
        announce(f"{source}: ignoring {'; '.join(groups)}")
    return usable


@functools.cache
def announce(message: str) -> None:
    """Warn once in this process, however many episodes meet the same thing."""
    logger.warning("%s", message)

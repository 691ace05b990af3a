"""Keep the outputs that a scenario asks of SUMO from replacing or littering a user's files."""

import functools
import os
import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.options import announce, known_options
from sigma_net.scenarios.paths import expanded, sumo_path
from sigma_net.scenarios.xmlfiles import read_xml, scan_xml, write_xml

SUBFOLDER = "outputs"

_WRITES = {
    **dict.fromkeys(("inductionLoop", "e1Detector", "instantInductionLoop"), "file"),
    **dict.fromkeys(("laneAreaDetector", "e2Detector", "entryExitDetector", "e3Detector"), "file"),
    **dict.fromkeys(("edgeData", "laneData", "routeProbe", "vTypeProbe"), "file"),
    "timedEvent": "dest",
    "calibrator": "output",
}
_WRITING_PARAMS = ("file", "device.ssm.file", "device.toc.file")
_READS = {
    **dict.fromkeys(("rerouter", "variableSpeedSign", "calibrator"), "file"),
    **dict.fromkeys(("edgeData", "laneData"), "edgesFile"),
    **dict.fromkeys(("poi", "poly", "vType"), "imgFile"),
}
_DISCARDED = ("NUL", "nul", "/dev/null")
_STREAM = re.compile(r"stdout|stderr|STDOUT|STDERR|-|[^/\\]{2,}:\d+")
# SUMO adds to these names, so what they would replace cannot be known beforehand.
_PREFIXES = ("save-state.prefix", "vtk-output")
# Without the second option, the first writes into the working directory.
_IMPLIED = {
    "save-state.times": ("save-state.prefix", "state"),
    "save-state.period": ("save-state.prefix", "state"),
    "device.ssm.probability": ("device.ssm.file", "ssm.xml"),
    "device.ssm.explicit": ("device.ssm.file", "ssm.xml"),
}

_made_here: dict[Path, int] = {}
"""The inode of each output that this process created in the place its user named."""


@dataclass
class Outputs:
    """Decides where each output of one episode goes."""

    scenario_name: str
    folder: Path
    in_place: bool
    untimetabled: Set[str] = field(default=frozenset(), kw_only=True)
    """Lights to take out of their timetables (WAUTs), in the copies that SUMO reads."""
    is_scratch: bool = field(default=False, kw_only=True)
    """Whether the run is only a preparation, whose outputs all go under `folder` unannounced."""
    scale: float = field(default=1.0, kw_only=True)
    """SUMO's factor on the demand, from which the copies exempt emergency vehicles."""
    _moved: dict[Path, Path] = field(default_factory=dict)
    _copies: dict[Path, Path] = field(default_factory=dict)

    def redirect_options(self, options: Mapping[str, str], home: Path) -> dict[str, str]:
        """The same options, with each output in a safe place."""
        implied = dict(default for name, default in _IMPLIED.items() if name in options)
        redirected = {**implied, **options}
        for name, value in redirected.items():
            option = known_options().get(name)
            if option and option.is_output:
                names = value.split(",") if name == "save-state.files" else [value]
                movable = name in _PREFIXES or name not in options
                redirected[name] = ",".join(self._place(n.strip(), home, movable) for n in names)
        return redirected

    def redirect_file(self, file: Path) -> Path:
        """`file` if it asks for no output, else a copy of it with each output in a safe place."""
        if file in self._copies:
            return self._copies[file]
        writes, timetabled, has_emergencies = _contents(file)
        is_exempt = has_emergencies and self.scale not in (0, 1)
        if not (writes or is_exempt) and self.untimetabled.isdisjoint(timetabled):
            return file
        name = f"{len(self._copies)}-{file.name.removesuffix('.gz')}"
        copy = self._copies[file] = self.folder / "inputs" / name
        root = read_xml(file)
        for entry in root.findall("wautJunction"):
            if entry.get("junctionID") in self.untimetabled:
                root.remove(entry)
        for element in root.iter():
            if key := _output_attribute(element.tag, element.attrib):
                element.set(key, self._place(element.attrib[key], file.parent))
            if (key := _READS.get(element.tag, "")) and element.get(key):
                element.set(key, sumo_path(file.parent / element.attrib[key]))
            if is_exempt and _is_emergency_type(element.tag, element.attrib):
                element.set("scale", repr(float(element.get("scale", 1)) / self.scale))
            if element.tag == "include" and (included := element.get("href")):
                element.set("href", sumo_path(self.redirect_file(file.parent / included)))
        return write_xml(copy, root)

    def announce(self) -> None:
        """Say which outputs did not go where they were named."""
        if self._moved and not self.is_scratch:
            names = sorted(path.name for path in self._moved.values())
            announce(
                f"{self.scenario_name}: to leave your files alone, "
                f"{', '.join(names[:5])}{' and more' if names[5:] else ''} "
                f"will be written to {SUBFOLDER}/ in each episode's folder"
            )

    def _place(self, name: str, home: Path, always_move: bool = False) -> str:
        if name in _DISCARDED:
            return name
        named = expanded(name)
        wanted = Path(os.path.normpath(home / named))
        may_stay = (self.in_place or named.is_absolute()) and not _STREAM.fullmatch(name)
        if may_stay and not (always_move or self.is_scratch) and _claim(wanted):
            return sumo_path(wanted)
        if wanted not in self._moved:
            self._moved[wanted] = self._free_path(re.sub(r"[^\w. -]", "_", wanted.name))
        return sumo_path(self._moved[wanted])

    def _free_path(self, name: str) -> Path:
        path = self.folder / SUBFOLDER / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SigmaError(f"cannot write {path}: {error.strerror}") from error
        while path in self._moved.values():
            path = path.with_name(f"{len(self._moved)}-{path.name}")
        return path


def _claim(path: Path) -> bool:
    """Create `path`, or recognise it as ours. Of several processes, only one succeeds."""
    try:
        if not os.path.lexists(path):
            path.touch(exist_ok=False)
            _made_here[path] = path.stat().st_ino
        return _made_here.get(path) == path.stat().st_ino
    except OSError:
        return False


def _output_attribute(tag: str, attributes: Mapping[str, str]) -> str | None:
    """The attribute with which an element names a file to write, if it does."""
    is_param = tag == "param" and attributes.get("key") in _WRITING_PARAMS
    key = "value" if is_param else _WRITES.get(tag)
    return key if key and attributes.get(key, "NUL") not in (*_DISCARDED, "") else None


def _is_emergency_type(tag: str, attributes: Mapping[str, str]) -> bool:
    return tag == "vType" and attributes.get("vClass") == "emergency"


def _contents(file: Path) -> tuple[bool, frozenset[str], bool]:
    """Whether it may ask for an output, its timetabled lights, and if it has emergency types."""
    try:
        status = file.stat()
    except OSError as error:
        raise SigmaError(f"cannot read {file}: {error.strerror}") from error
    return _scan(file, (status.st_mtime_ns, status.st_size))


@functools.lru_cache(maxsize=1024)
def _scan(file: Path, _version: tuple[int, int]) -> tuple[bool, frozenset[str], bool]:
    found, timetabled, has_emergencies = False, set[str](), False

    def visit(tag: str, attributes: dict[str, str]) -> None:
        nonlocal found, has_emergencies
        has_emergencies = has_emergencies or _is_emergency_type(tag, attributes)
        found = found or tag == "include" or _output_attribute(tag, attributes) is not None
        if tag == "wautJunction":
            timetabled.add(attributes.get("junctionID", ""))

    scan_xml(file, visit)
    return found, frozenset(timetabled), has_emergencies

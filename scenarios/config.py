"""Read and write SUMO configuration files."""

import contextlib
import math
import os
import re
from pathlib import Path
from urllib.parse import quote, unquote
from xml.etree import ElementTree

from sigma_net.errors import SigmaError, suggestion
from sigma_net.files.text import read_text
from sigma_net.scenarios.options import Option, announce, known_options, usable_options
from sigma_net.scenarios.paths import exists, expanded, names_in
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import add_element, root_element, write_xml

_OWN_TAG = "sigma-net"  # SUMO passes over an element that has no value.


def read_config(path: Path) -> Scenario:
    """The scenario that a SUMO config describes."""
    root = _read_root(path)
    options = usable_options(_read_options(path, root), path.name)
    if "net-file" not in options:
        raise SigmaError(f'{path} names no network: it needs <net-file value="..."/>')
    net_files = _input_files(path, "net-file", options.pop("net-file"))
    if len(net_files) != 1:
        raise SigmaError(f"{path}: net-file must name one file, not {len(net_files)}")
    route_files = _input_files(path, "route-files", options.pop("route-files", ""))
    additional_files = _input_files(path, "additional-files", options.pop("additional-files", ""))
    warmup_s = _warmup_s(path, root)
    for name, value in options.items():
        option = known_options()[name]
        if option.type == "FILE" and not option.is_output and name != "phemlight-path":
            options[name] = ",".join(map(str, _input_files(path, name, value)))
    begin_s, end_s, step_s = _span(path, options)
    return Scenario(
        name=scenario_name(path),
        net_file=net_files[0],
        route_files=route_files,
        additional_files=additional_files,
        begin_s=begin_s,
        end_s=end_s,
        step_s=step_s,
        options=tuple(options.items()),
        home=path.parent,
        warmup_s=warmup_s,
        skips_warmup_trips=warmup_s > 0,
        config_file=path,
    )


def write_config(scenario: Scenario, path: Path) -> Path:
    """Write a config that plain SUMO can run too, with paths relative to it."""
    root = ElementTree.Element("configuration")
    inputs = {
        "net-file": (scenario.net_file,),
        "route-files": scenario.route_files,
        "additional-files": scenario.additional_files,
    }
    for name, files in inputs.items():
        if files:
            add_element(root, name, value=",".join(_listed(file, path.parent) for file in files))
    span = {"begin": scenario.begin_s, "end": scenario.end_s, "step-length": scenario.step_s}
    for name, value in (*span.items(), *scenario.options):
        if value is not None:
            add_element(root, name, value=value)
    if scenario.skips_warmup_trips:
        add_element(root, _OWN_TAG, warmup=scenario.warmup_s)
    return write_xml(path, root)


def _listed(file: Path, folder: Path) -> str:
    """A path as an entry in a list of files, which SUMO splits at commas and then unescapes."""
    relative = os.path.relpath(os.path.realpath(file), os.path.realpath(folder))
    return re.sub("[%,;]", lambda found: quote(found[0]), relative)


def scenario_name(path: Path) -> str:
    """A file's name without SUMO's suffixes."""
    return re.sub(r"(?i)(?<=.)(\.(sumocfg|sumo|cfg|net|xml|gz))+$", "", path.name)


def parse_time_s(text: str) -> float:
    """Seconds from `90`, `1.5`, `7:30:00` or `1:07:30:00` (with days). Raises ValueError."""
    parts = [float(part) for part in text.replace(",", ".").split(":")]
    if len(parts) not in (1, 3, 4) or not all(map(math.isfinite, parts)):
        raise ValueError(text)
    return sum(p * unit for p, unit in zip(reversed(parts), (1, 60, 3600, 86400), strict=False))


def _read_root(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(read_text(path).strip())
    except ElementTree.ParseError as error:
        raise SigmaError(f"{path} is not valid XML: {error}") from error


def _warmup_s(path: Path, root: ElementTree.Element) -> float:
    text = next((own.get("warmup", "0") for own in root.iter(_OWN_TAG)), "0")
    with contextlib.suppress(ValueError):
        if (warmup_s := parse_time_s(text)) >= 0:
            return warmup_s
    raise SigmaError(f"{path}: warmup must be seconds or H:MM:SS, not {text!r}")


def _read_options(path: Path, root: ElementTree.Element) -> dict[str, str]:
    known, options = known_options(), dict[str, str]()
    by_lower_case = {name.lower(): option for name, option in known.items()}
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        attributes = {key.lower(): value for key, value in element.attrib.items()}
        value = attributes.get("value", attributes.get("v", element.text or "")).strip()
        option = known.get(tag) or by_lower_case.get(tag.lower().replace("_", "-"))
        if not value:
            if option and element is not root and attributes.keys() - {"value", "v", "type"}:
                _check_has_value(path, tag, attributes)
            continue
        if option is None:
            raise SigmaError(f"{path}: SUMO has no option {tag!r}{suggestion(tag, known)}")
        value = _plain_value(path, option, value)
        if options.setdefault(option.name, value) != value:
            raise SigmaError(f"{path}: {option.name} is set twice")
    return options


def _check_has_value(path: Path, tag: str, attributes: dict[str, str]) -> None:
    if not attributes.keys() & {"value", "v"}:
        raise SigmaError(f'{path}: <{tag}> needs value="...", not {next(iter(attributes))}="..."')


def _plain_value(path: Path, option: Option, value: str) -> str:
    """Fill in `${VARIABLES}` as SUMO would, and turn a decimal comma into a point."""
    value = re.sub(r"\$\{(\w+)\}", lambda found: os.environ.get(found[1], found[0]), value)
    if option.type not in ("TIME", "FLOAT"):
        return value
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", value):
        raise SigmaError(f"{path}: {option.name} {value} is ambiguous: write it without the comma")
    return value.replace(",", ".")


def _span(path: Path, options: dict[str, str]) -> tuple[float, float | None, float]:
    """Take the begin, end and step length out of `options`."""

    def take_s(name: str, default: float) -> float:
        text = options.pop(name, str(default))
        try:
            return parse_time_s(text)
        except ValueError:
            raise SigmaError(f"{path}: {name} must be seconds or H:MM:SS, not {text!r}") from None

    begin_s, end_s = take_s("begin", Scenario.begin_s), take_s("end", -1)
    step_s = take_s("step-length", Scenario.step_s)
    if states := options.get("load-state"):
        # SUMO's clock goes on from a saved state, whatever the config gives as the begin.
        offset = options.get("load-state.offset", "0")
        state_s = _state_time_s(states, offset)
        if begin_s not in (Scenario.begin_s, state_s):
            announce(f"{path.name}: beginning at {state_s:g} s, the time of its saved state")
        begin_s = state_s
    if begin_s < 0:
        raise SigmaError(f"{path}: begin must not be negative")
    if 0 <= end_s <= begin_s:
        raise SigmaError(f"{path}: end ({end_s:g} s) must be after begin ({begin_s:g} s)")
    if step_s < 0.001:
        raise SigmaError(f"{path}: step-length must be at least 0.001 s")
    return begin_s, end_s if end_s >= 0 else None, step_s


def _state_time_s(files: str, offset: str) -> float:
    """The time of the first saved state among `files`, as SUMO shifts it by `offset`."""
    file = Path(files if exists(Path(files)) else files.partition(",")[0])
    try:
        return parse_time_s(root_element(file).get("time", "")) - parse_time_s(offset)
    except ValueError:
        raise SigmaError(f"{file} gives no time, so it is not a state that SUMO saved") from None


def _input_files(config: Path, option: str, value: str) -> tuple[Path, ...]:
    """The files that one option lists. Old configs separate them with spaces."""
    files = []
    for entry in filter(None, (part.strip() for part in re.split(r"[,;\n]", value))):
        found = [_locate(config, entry)]
        if found == [None]:
            found = [_locate(config, word) for word in entry.split()]
        if None in found:
            raise SigmaError(f"{config}: {option} names {config.parent / entry}, which is missing")
        files += [file for file in found if file]
    return tuple(dict.fromkeys(files))


def _locate(config: Path, name: str) -> Path | None:
    """Find a file, also where the name is URL-escaped or would work only on Windows."""
    for spelling in (name, unquote(name)):
        file = config.parent / expanded(spelling)
        if exists(file):
            return file
    file = config.parent / unquote(name).replace("\\", "/")
    found = Path(file.anchor)
    for part in file.parts[1:]:
        if not exists(found / part):
            matches = [entry for entry in names_in(found) if entry.casefold() == part.casefold()]
            part = matches[0] if len(matches) == 1 else part
        found /= part
    if not exists(found):
        return None
    announce(f"{config.name}: reading {name} as {found}")
    return found

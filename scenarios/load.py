"""Turn what a user names into a checked `Scenario`."""

import os
from collections.abc import Sequence
from pathlib import Path

from sigma_net.errors import SigmaError, suggestion
from sigma_net.scenarios._datasets import is_data_set, load_data_set
from sigma_net.scenarios.config import parse_time_s, read_config, scenario_name
from sigma_net.scenarios.options import announce
from sigma_net.scenarios.paths import exists, expanded, names_in
from sigma_net.scenarios.registry import BUILT_INS, is_built_in, load_built_in
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import root_tag, scan_xml

_CONFIG_SUFFIXES = (".sumocfg", ".cfg")
_NET_SUFFIXES = (".net.xml", ".net.xml.gz")
_ROUTE_SUFFIXES = (".rou.xml", ".rou.xml.gz")
_TRAVELLERS = ("vehicle", "trip", "person", "flow", "personFlow")


def load_scenario(source: str | Path | Scenario) -> Scenario:
    """Load a built-in or data set, a SUMO config, a folder, a network, or "NET,ROUTES,...".

    A string that is a built-in's name means the built-in; write `./town` for a folder of that name.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, str) and is_data_set(source):
        return load_data_set(source)
    if isinstance(source, str) and is_built_in(source):
        return load_built_in(source)
    scenario = _from_files(_existing_paths(str(source)))
    _check_files(scenario)
    return scenario


def _is_named(source: str) -> bool:
    """Whether `source` is a built-in or a data set, and so no path."""
    return is_built_in(source) or is_data_set(source)


def has_demand(scenario: Scenario) -> bool:
    """Whether there is a route file, or any vehicle or walker in an additional file."""
    tags: set[str] = set()
    if not scenario.route_files:
        for file in scenario.additional_files:
            scan_xml(file, lambda tag, _: tags.add(tag))
    return bool(scenario.route_files or tags & {*_TRAVELLERS, "include"})


def _existing_paths(source: str) -> list[Path]:
    if not source.strip(", "):
        raise SigmaError("no scenario given")
    whole = exists(expanded(source))
    names = [source] if whole else [name.strip() for name in source.split(",") if name.strip()]
    paths = [expanded(name).absolute() for name in names]
    for name, path in zip(names, paths, strict=True):
        if exists(path):
            continue
        if path.suffix or os.sep in name:
            raise SigmaError(f"no such file: {name}{suggestion(path.name, names_in(path.parent))}")
        raise SigmaError(
            f"{name!r} is neither a file nor a built-in scenario{suggestion(name, BUILT_INS)}; "
            f"the built-ins are {', '.join(BUILT_INS)}"
        )
    return paths


def _from_files(paths: Sequence[Path]) -> Scenario:
    if len(paths) > 1:
        return _without_config(paths)
    path = _main_file(paths[0]) if paths[0].is_dir() else paths[0]
    if path.suffix.lower() == ".json":
        raise SigmaError(
            f"{path} is not for SUMO: import CityFlow with `sigma-net scenario ROADNET --flow FLOW`"
        )
    if path.suffix.lower() == ".pbf":
        tag = "osm"
    else:
        tag = "configuration" if path.suffix.lower() in _CONFIG_SUFFIXES else root_tag(path)
    if tag.lower().endswith("configuration"):
        return read_config(path)
    if tag == "osm":
        raise SigmaError(f"{path} is a map: make a scenario from it with `sigma-net scenario`")
    if tag != "net":
        raise SigmaError(f"{path} is neither a SUMO config nor a network: it holds <{tag}>")
    return _without_config([path, *_routes_beside(path)])


def _ending_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    return sorted(file for file in folder.glob("[!.]*") if file.name.lower().endswith(suffixes))


def _main_file(folder: Path) -> Path:
    found = _ending_in(folder, _CONFIG_SUFFIXES) or _ending_in(folder, _NET_SUFFIXES)
    if not found:
        raise SigmaError(f"{folder} holds no SUMO config (.sumocfg) or network (.net.xml)")
    if len(found) > 1:
        raise SigmaError(f"{folder} holds several: name one of {', '.join(f.name for f in found)}")
    return found[0]


def _routes_beside(net_file: Path) -> list[Path]:
    """The route files that share the network's name, or else the only one in its folder."""
    beside = _ending_in(net_file.parent, _ROUTE_SUFFIXES)
    routes = [file for file in beside if file.name.startswith(f"{scenario_name(net_file)}.")]
    if not routes and len(beside) == 1 == len(_ending_in(net_file.parent, _NET_SUFFIXES)):
        routes = beside
    if routes:
        announce(f"{net_file.name}: taking demand from {', '.join(f.name for f in routes)}")
    else:
        announce(
            f"{net_file.name} has no demand: give NET,ROUTES, or let `sigma-net scenario` add it"
        )
    return routes


def _without_config(paths: Sequence[Path]) -> Scenario:
    tags = {path: root_tag(path) for path in paths}
    nets = [path for path, tag in tags.items() if tag == "net"]
    if len(nets) != 1:
        names = ", ".join(path.name for path in paths)
        raise SigmaError(f"expected one SUMO network among {names}, but found {len(nets)}")
    routes = tuple(path for path, tag in tags.items() if tag == "routes")
    others = tuple(path for path, tag in tags.items() if tag not in ("net", "routes"))
    begin_s = _first_departure_s([*routes, *others]) // 60 * 60
    return Scenario(scenario_name(nets[0]), nets[0], routes, others, begin_s=begin_s)


def _first_departure_s(files: Sequence[Path]) -> float:
    first_s: list[float] = []

    def visit(tag: str, attributes: dict[str, str]) -> None:
        if tag in _TRAVELLERS:
            try:
                time_s = parse_time_s(attributes.get("depart") or attributes.get("begin", "0"))
            except ValueError:  # such as depart="triggered"
                return
            first_s[:] = [min([time_s, *first_s])]

    for file in files:
        scan_xml(file, visit)
    return max([0.0, *first_s])


def _check_files(scenario: Scenario) -> None:
    """Find broken XML now: SUMO reads routes lazily, and would fail in mid-episode."""
    tag = root_tag(scenario.net_file)
    if tag != "net":
        raise SigmaError(f"{scenario.net_file} is not a SUMO network: it holds <{tag}>, not <net>")
    for file in (scenario.net_file, *scenario.route_files, *scenario.additional_files):
        scan_xml(file)

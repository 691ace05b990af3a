"""The networks and controllers of `benchmark table`, by the names that users gave them."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from sigma_net.agents.registry import Source
from sigma_net.errors import SigmaError
from sigma_net.experiments.benchmarks.episodes import load_scenarios
from sigma_net.experiments.choices import parse_controllers, parse_list
from sigma_net.experiments.results.folder import WEIGHTS_FILE
from sigma_net.scenarios import Scenario
from sigma_net.scenarios.config import scenario_name
from sigma_net.scenarios.load import _is_named

PLACEHOLDER = "{network}"

Entrants = dict[str, dict[str, list[Source]]]
"""By label and by network's heading: the controller, or one for each of its training seeds."""


def headed_scenarios(sources: Sequence[str]) -> dict[str, Scenario]:
    """The scenarios in `sources`, by the headings of their columns.

    A source is a folder of SUMO configs, a config or a built-in's name, after `NAME=` or not.
    """
    headings: dict[str, str] = {}
    for item in sources:
        name, source = _split_name(item)
        path = Path(source).expanduser()
        if path.is_file() or (not path.is_dir() and _is_named(source)):
            headings[source] = name or (scenario_name(path) if path.is_file() else source)
            continue
        configs = configs_in(path)
        if len(configs) == 1:
            headings[configs[0]] = name or path.resolve().name
        else:
            prefix = f"{name} " if name else ""
            headings |= {config: prefix + scenario_name(Path(config)) for config in configs}
    # Namesakes, such as each folder's run.sumocfg, go by their folders, or else by their paths.
    renamings: list[Callable[[str], str]] = [lambda one: Path(one).resolve().parent.name, str]
    for rename in renamings:
        counts = Counter(headings.values())
        headings = {
            source: rename(source) if counts[name] > 1 and Path(source).is_file() else name
            for source, name in headings.items()
        }
    if twice := [name for name, count in Counter(headings.values()).items() if count > 1]:
        raise SigmaError(f"two networks are named {twice[0]!r}")
    return dict(zip(headings.values(), load_scenarios(headings), strict=True))


def configs_in(data: Path) -> list[str]:
    """Every SUMO config in or below the folder `data`."""
    if not data.is_dir():
        raise SigmaError(f"{data} is not a folder: give one that holds SUMO configs")
    configs = sorted(path for path in data.rglob("[!.]*") if path.suffix.lower() == ".sumocfg")
    if not configs:
        raise SigmaError(f"{data} holds no SUMO config (.sumocfg)")
    return list(map(str, configs))


def parse_entrants(text: str, networks: Sequence[str], trust_code: bool = False) -> Entrants:
    """What the table's --controller takes, for the `networks` with these headings.

    An item may start with `NAME=`. In a path, `{network}` stands for the heading and `*` for any
    text. Several matches, or several items of one name, are one method's training seeds.
    """
    entrants: Entrants = defaultdict(lambda: {network: [] for network in networks})
    is_one = os.path.isfile(re.sub(r":\w+$", "", text))  # noqa: PTH113
    for item in [text] if is_one else parse_list(text, "--controller"):
        name, source = _split_name(item)
        if Path(source).exists() or not (PLACEHOLDER in source or "*" in source):
            [(label, resolved)] = parse_controllers([source], trust_code).items()
            for own in entrants[name or label].values():
                own += [resolved] * (resolved not in own)
            continue
        # A stage's switch follows the path, as in runs/*+no-fallback.
        pattern, switches = re.split(r"((?:\+[\w-]+)*)$", source, maxsplit=1)[:2]
        found = {network: _checkpoints(pattern, network) for network in networks}
        if not any(found.values()):
            tried = pattern.replace(PLACEHOLDER, networks[0])
            raise SigmaError(f"--controller {source} matches no checkpoint: there is no {tried}")
        for network, paths in found.items():
            texts = [path + switches for path in paths]
            resolved_all = parse_controllers(texts, trust_code).values() if texts else ()
            entrants[name or source][network] += resolved_all
    return dict(entrants)


def _checkpoints(pattern: str, network: str) -> list[str]:
    """A heading such as `resco:cologne8` also finds files named `resco-cologne8` or `cologne8`."""
    for name in (network, network.replace(":", "-"), network.partition(":")[2] or network):
        filled = os.path.expanduser(pattern).replace(PLACEHOLDER, name)  # noqa: PTH111
        matches = sorted(glob.glob("*".join(map(glob.escape, filled.split("*")))))  # noqa: PTH207
        found = [
            m for m in matches if Path(m, WEIGHTS_FILE).is_file() or m.endswith(".safetensors")
        ]
        if found:
            return [str(Path(match).absolute()) for match in found]
    return []


def _split_name(item: str) -> tuple[str, str]:
    """`NAME=SOURCE` as its two parts. A path may have an equals sign of its own, as in seed=1."""
    name, sign, source = item.partition("=")
    if not sign or "/" in name or Path(item).expanduser().exists():
        return "", item
    if not name.strip() or not source.strip():
        raise SigmaError(f"cannot read {item!r}: write NAME=SOURCE")
    return name.strip(), source.strip()

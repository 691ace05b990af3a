"""The field's benchmark data sets by name, such as `resco:cologne8` and `cityflow:jinan1`.

They are other people's, so none ships with the package. Each is taken from an installed sumo-rl,
from the folder that SIGMA_NET_DATA names, or from a pinned commit of its home.
"""

import functools
import json
import logging
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from sigma_net.errors import SigmaError, suggestion
from sigma_net.scenarios.cache import cache_folder, cached_folder, digest
from sigma_net.scenarios.config import read_config, write_config
from sigma_net.scenarios.scenario import Scenario

logger = logging.getLogger(__name__)

DATA_VARIABLE = "SIGMA_NET_DATA"
_FAMILIES = ("resco", "cityflow")
_CITYFLOW_HOUR_S = 3600.0
_TIMEOUT_S = 30


@dataclass(frozen=True)
class DataSet:
    """One entry of `_datasets.json`."""

    url: str
    """The folder that holds its files, at a pinned commit."""
    files: Mapping[str, str]
    """By name, the SHA-256 of each. A config or a road network comes first."""
    credit: str
    """Whose it is, and its licence."""


def is_data_set(name: str) -> bool:
    """Whether `name` begins as a data set's does."""
    return name.lower().startswith(tuple(f"{family}:" for family in _FAMILIES))


def load_data_set(name: str) -> Scenario:
    """The data set `name`. `cityflow:NAME:4` keeps each light's first four phases, as papers do."""
    name = name.strip().lower()
    family, member, *rest = name.split(":")
    if (data := catalogue().get(key := f"{family}:{member}")) is None:
        known = [one for one in catalogue() if one.startswith(family)]
        hint = suggestion(key, known)
        raise SigmaError(f"unknown data set {key!r}{hint}; choose from {', '.join(known)}")
    if rest and (family, rest) != ("cityflow", ["4"]):
        raise SigmaError(f"{name}: only a CityFlow set takes more, and only :4, for four phases")
    folder = _local_folder(key, data) or _downloaded(key, data)
    _credit(key, data.credit)
    first, *_, last = (folder / file for file in data.files)
    config = first if family == "resco" else _converted(member, first, last, 4 if rest else None)
    return replace(read_config(config), name=name)


@functools.cache
def catalogue() -> dict[str, DataSet]:
    """Every data set, by name."""
    entries = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
    return {name: DataSet(**entry) for name, entry in entries.items()}


@functools.cache
def _credit(name: str, credit: str) -> None:
    """Said once in a process."""
    logger.warning("%s is from %s", name, credit)


def _local_folder(name: str, data: DataSet) -> Path | None:
    def is_whole(folder: Path) -> bool:
        return all((folder / file).is_file() for file in data.files)

    return next(filter(is_whole, _candidates(name, data)), None)


def _candidates(name: str, data: DataSet) -> Iterator[Path]:
    package = find_spec("sumo_rl") if name.startswith("resco") else None
    if package and package.origin:
        yield Path(package.origin).parent / "nets" / "RESCO" / PurePosixPath(data.url).name
    if named := os.environ.get(DATA_VARIABLE):
        if not (root := Path(named).expanduser().absolute()).is_dir():
            raise SigmaError(f"{DATA_VARIABLE} names {named}, which is not a folder")
        yield from sorted(file.parent for file in root.rglob(list(data.files)[-1]))


def _downloaded(name: str, data: DataSet) -> Path:
    """The folder of its files in the cache. One that is missing or damaged is fetched."""
    import pooch

    folder = cache_folder() / "datasets" / digest(data.url.encode())
    pooch.get_logger().setLevel(logging.WARNING)
    for file, checksum in data.files.items():
        url, downloader = f"{data.url}/{file}", pooch.HTTPDownloader(timeout=_TIMEOUT_S)
        if not (folder / file).is_file():
            logger.warning("downloading %s", url)
        try:
            pooch.retrieve(url, f"sha256:{checksum}", file, folder, downloader=downloader)
        except (OSError, ValueError) as error:
            is_wrong = isinstance(error, ValueError) and "hash" in str(error)
            cause = "its checksum is wrong" if is_wrong else type(error).__name__
            install = ", or install sumo-rl" * name.startswith("resco")
            raise SigmaError(
                f"cannot download {url} ({cause}): for {name}, set {DATA_VARIABLE} to a folder that"
                f" holds {', '.join(data.files)}{install}"
            ) from error
    return folder


def _converted(name: str, roadnet: Path, flow: Path, phases: int | None) -> Path:
    """The config of a CityFlow set as a SUMO scenario, which is kept in the cache."""
    from sigma_net.scenarios.importing import cityflow

    code = sorted(Path(cityflow.__file__).parent.glob("*.py"))
    version = digest(b"".join(file.read_bytes() for file in (roadnet, flow, *code)))
    files = [f"{name}.{kind}" for kind in ("sumocfg", "net.xml", "rou.xml")]
    convert = functools.partial(_convert, roadnet, flow, phases, files)
    folder = cached_folder(f"cityflow-{name}-{phases or 'all'}-{version}", convert)
    if not all((folder / file).is_file() for file in files):  # A cleaner has taken part of it.
        convert(folder)
    return folder / files[0]


def _convert(roadnet: Path, flow: Path, phases: int | None, files: list[str], folder: Path) -> None:
    from sigma_net.scenarios.importing.cityflow.files import read_roadnet
    from sigma_net.scenarios.importing.cityflow.network import build_roadnet
    from sigma_net.scenarios.importing.cityflow.traffic import write_flows
    from sigma_net.scenarios.netfile import read_net_file

    config, net_file, routes = (folder / file for file in files)
    build_roadnet(read_roadnet(roadnet), net_file, phases)
    write_flows(flow, read_net_file(net_file), routes, _CITYFLOW_HOUR_S)
    write_config(Scenario(config.stem, net_file, (routes,), end_s=_CITYFLOW_HOUR_S), config)

"""Every file that SUMO reads for a scenario."""

import functools
from pathlib import Path

from sigma_net.errors import SigmaError
from sigma_net.scenarios.options import known_options
from sigma_net.scenarios.scenario import Scenario
from sigma_net.scenarios.xmlfiles import scan_xml


def input_files(scenario: Scenario) -> tuple[Path, ...]:
    """The network, demand and additional files, what they include, and what options name."""
    files = [*scenario.route_files, *scenario.additional_files]
    for file in files:  # The list grows, since an included file may include others.
        files += [one for one in _included(file, _stamp(file)) if one not in files]
    for name, value in scenario.options:
        option = known_options().get(name)
        if option and option.type == "FILE" and not option.is_output:
            files += [path for path in map(Path, value.split(",")) if path.is_file()]
    return tuple(dict.fromkeys([scenario.net_file, *files]))


def _stamp(file: Path) -> tuple[int, int]:
    try:
        status = file.stat()
    except OSError as error:
        raise SigmaError(f"cannot read {file}: {error.strerror}") from error
    return status.st_mtime_ns, status.st_size


@functools.lru_cache(maxsize=1024)
def _included(file: Path, _version: tuple[int, int]) -> tuple[Path, ...]:
    found = []

    def visit(tag: str, attributes: dict[str, str]) -> None:
        if tag == "include" and (path := file.parent / attributes.get("href", "")).is_file():
            found.append(path.resolve())

    scan_xml(file, visit)
    return tuple(found)

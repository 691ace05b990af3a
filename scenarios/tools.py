"""Find and run the programs in SUMO's wheel."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

from sigma_net.errors import SigmaError

_DEBIAN_PACKAGES = "libgl1 libx11-6 libxext6 libxrender1 libatomic1"
_FEDORA_PACKAGES = "mesa-libGL libX11 libXext libXrender libatomic"


def sumo_home() -> Path:
    """The folder of the installed SUMO wheel, whatever SUMO_HOME says."""
    try:
        import sumo
    except ImportError as error:
        raise SigmaError("SUMO is not installed: run `pip install eclipse-sumo`") from error
    return Path(sumo.SUMO_HOME)


def sumo_binary(name: str) -> Path:
    """The path of one of SUMO's programs, such as `sumo`, `sumo-gui` or `netconvert`."""
    folder = sumo_home() / "bin"
    found = shutil.which(name, path=folder)
    if found is None:
        raise SigmaError(f"{name} is missing from {folder}: reinstall eclipse-sumo")
    return Path(found)


def missing_library(message: str) -> str | None:
    """What to install, if `message` is the loader's complaint about a system library."""
    found = re.search(r"(lib[\w+.-]+\.so[\d.]*): cannot open shared object", message)
    if found is None:
        return None
    return (
        f"SUMO needs the system library {found[1]}: run `apt install {_DEBIAN_PACKAGES}` "
        f"(Debian, Ubuntu) or `dnf install {_FEDORA_PACKAGES}` (Fedora)"
    )


def first_error(log: str) -> str:
    """The first error in a SUMO program's log, with its continuation lines, as one line."""
    found = re.search(r"^Error: (.*(?:\n[ \t].*)*)", log, flags=re.MULTILINE)
    return " ".join((found[1] if found else log[-300:]).split())


def run_tool(name: str, options: Mapping[str, object], folder: Path) -> None:
    """Run a SUMO program in `folder`, with long options given without their dashes."""
    _run(name, [str(sumo_binary(name))], options, folder)


def run_script(name: str, options: Mapping[str, object], folder: Path, *flags: str) -> None:
    """The same for one of SUMO's Python tools. `flags` are the options that take no value."""
    _run(name, [sys.executable, str(sumo_home() / "tools" / name), *flags], options, folder)


def _run(name: str, command: list[str], options: Mapping[str, object], folder: Path) -> None:
    command += [f"--{option}={sumo_value(value)}" for option, value in options.items()]
    finished = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "SUMO_HOME": str(sumo_home())},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if finished.returncode != 0:
        cause = first_error(finished.stderr) or f"exit status {finished.returncode}"
        raise SigmaError(missing_library(finished.stderr) or f"{name} failed: {cause}")


def sumo_value(value: object) -> str:
    """Spell a value as SUMO's options and XML attributes expect it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)

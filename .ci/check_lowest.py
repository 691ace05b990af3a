"""Check that the lowest versions that pyproject.toml declares can install and run together.

Usage: check_lowest.py [FOLDER]. A folder is kept, so that a second run need not download again.
"""

import re
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from check_package import ROOT, run

SHORT = ("--duration", "120", "--workers", "1")
TINY = ("iterations=1", "episodes=1", "episode_s=60", "validation_episodes=1")
COMMANDS = (
    ("evaluate", "grid:1x3", "--controller", "native,max-pressure,sigma", "--seeds", "0,1", *SHORT),
    ("evaluate", "grid:1x2", "--controller", "sigma", "--sensing", "loops", "--wandb", *SHORT),
    ("inspect", "town", "--draw", "town.png", "--overwrite"),
    ("train", "grid:1x2", "--workers", "1", *(f"--set={setting}" for setting in TINY)),
    ("demo",),
)


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return [re.sub(r">=([\w.]+)(,.*)?", r"==\1", one) for one in project["dependencies"]]


def main(folder: Path) -> None:
    programs = folder / "venv/bin"
    if not programs.exists():
        venv.create(programs.parent, with_pip=True, symlinks=True)
    install = (
        programs / "python",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-compile",
        "--prefer-binary",
    )
    run(*install, *lowest_versions(), cwd=folder)
    run(*install, "--no-deps", "--editable", ROOT, cwd=folder)
    # Code that newer versions compiled, or networks that they generated, must not be reused.
    caches = {name: str(folder / name.lower()) for name in ("SIGMA_NET_CACHE", "NUMBA_CACHE_DIR")}
    offline = {"WANDB_MODE": "offline", "WANDB_ERROR_REPORTING": "false"}
    for command in COMMANDS:
        output = run(programs / "sigma-net", *command, cwd=folder, **caches, **offline)
        print(f"sigma-net {command[0]} ran.")
        # A library that fails may be worked around with no more than a warning.
        print(*(line for line in output.splitlines(True) if line.startswith("warning")), end="")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="sigma-net-lowest-") as scratch:
        chosen = Path(sys.argv[1] if sys.argv[1:] else scratch).absolute()
        chosen.mkdir(parents=True, exist_ok=True)
        main(chosen)

"""Check that the last commit installs and runs as a user would get it: as a wheel and from git."""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("agents", "configs", "experiments", "llm", "scenarios")
INSTALL = ("install", "--no-compile", "--constraint", ROOT / "constraints.txt")
UNSET = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
TOP_LEVEL = f"import importlib.util as u; print(*filter(u.find_spec, {FOLDERS}), end='')"


def run(*command: object, cwd: Path, **variables: str) -> str:
    environment = {key: value for key, value in os.environ.items() if key not in UNSET}
    finished = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=environment | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    require(finished.returncode == 0, f"{' '.join(map(str, command))} failed:\n{finished.stdout}")
    return finished.stdout


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(f"package check: {complaint}")


def pip(scratch: Path, name: str = "venv") -> tuple[object, ...]:
    """The builder's pip, working on the environment `name`."""
    python = scratch / name / "bin/python"
    return scratch / "builder/bin/python", "-m", "pip", "--python", python


def build_wheel(scratch: Path) -> Path:
    """Build from a clean clone, by way of the source distribution."""
    run("git", "clone", "--quiet", ROOT, "clone", cwd=scratch)
    venv.create(scratch / "builder", with_pip=True, symlinks=True)
    run(*pip(scratch, "builder"), *INSTALL, "build", cwd=scratch)
    run(scratch / "builder/bin/python", "-m", "build", "--outdir", "dist", "clone", cwd=scratch)
    return next((scratch / "dist").glob("*.whl"))


def check_contents(wheel: Path, clone: Path) -> None:
    """The wheel holds every tracked file of the package, under `sigma_net`, and nothing else."""
    tracked = run("git", "ls-files", "-z", "sigma_net", *FOLDERS, cwd=clone).split("\0")[:-1]
    expected = {
        name if name.startswith("sigma_net/") else f"sigma_net/{name}"
        for name in tracked
        if not (clone / name).is_symlink()
    }
    with zipfile.ZipFile(wheel) as archive:
        found = {name for name in archive.namelist() if ".dist-info/" not in name}
    require(not expected - found, f"the wheel lacks {sorted(expected - found)}")
    require(not found - expected, f"the wheel also holds {sorted(found - expected)}")
    print(f"{wheel.name}: {len(found)} files, {wheel.stat().st_size / 1e6:.1f} MB")


def check_demo(scratch: Path, name: str, **variables: str) -> str:
    claimed = run(scratch / "venv/bin/python", "-I", "-c", TOP_LEVEL, cwd=scratch)
    require(not claimed, f"the {name} install claims the import names {claimed}")
    variables["SIGMA_NET_CACHE"] = str(scratch / f"{name}-cache")
    output = run(scratch / "venv/bin/sigma-net", "demo", "--out", name, cwd=scratch, **variables)
    require((scratch / name / "report.html").is_file(), f"the {name} demo wrote no report")
    print(f"The demo ran from the {name} install.")
    return output


def main(scratch: Path) -> None:
    wheel = build_wheel(scratch)
    check_contents(wheel, scratch / "clone")
    venv.create(scratch / "venv", symlinks=True)

    run(*pip(scratch), *INSTALL, wheel, cwd=scratch)
    check_demo(scratch, "wheel")

    run(*pip(scratch), "uninstall", "--yes", "sigma-net", cwd=scratch)
    run(*pip(scratch), *INSTALL, f"git+{(scratch / 'clone').as_uri()}", cwd=scratch)
    no_hub = {"HF_HUB_OFFLINE": "1", "HF_HOME": str(scratch), "HF_HUB_CACHE": str(scratch / "hub")}
    output = check_demo(scratch, "git", **no_hub)
    require("keyword" in output, f"with no hub, the demo did not name its fallback:\n{output}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="sigma-net-package-") as folder:
        main(Path(folder))

"""Keep every test on this machine, on one thread, and out of the user's own folders."""

import json
import os
from dataclasses import dataclass

import pytest
from hypothesis import settings

os.environ.update(
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    MKL_NUM_THREADS="1",
    TOKENIZERS_PARALLELISM="false",
    WANDB_MODE="offline",
    WANDB_ERROR_REPORTING="false",
    WANDB_SILENT="true",
    RAY_USAGE_STATS_ENABLED="0",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def scratch_folders(tmp_path_factory):
    """One scenario cache for the whole run, shared by parallel test processes."""
    base = tmp_path_factory.getbasetemp()
    root = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("SIGMA_NET_CACHE", str(root / "cache"))
    for name in ("WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR"):
        os.environ[name] = str(tmp_path_factory.mktemp(name.lower()))


@dataclass(frozen=True)
class Outcome:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        """The one document that a successful command printed."""
        assert self.status == 0, self.stderr
        return json.loads(self.stdout)

    @property
    def error(self):
        """The one error line that a failed command printed."""
        lines = [line for line in self.stderr.splitlines() if not line.startswith("warning: ")]
        assert self.status != 0, self.stdout
        assert len(lines) == 1 and lines[0].startswith("error: "), self.stderr
        return lines[0]


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Run `sigma-net` in this process, from a scratch folder."""
    from sigma_net.experiments.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capfd.readouterr())

    return run

"""Log metrics to a local file and, if asked, to Weights & Biases."""

import json
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sigma_net.experiments.results.folder import METRICS_FILE
from sigma_net.files.documents import plain

logger = logging.getLogger(__name__)

PROJECT = "sigma-net"
# By default W&B waits for ever at its login prompt, and for uploads at the end.
_TIMEOUTS_S = {"init_timeout": 30.0, "login_timeout": 120.0, "finish_timeout": 300.0}


class Tracker:
    """Use it as a context manager. A failure of W&B is announced and never stops the work.

    W&B's own variables (WANDB_MODE, WANDB_PROJECT, WANDB_ENTITY) apply as usual.
    """

    def __init__(
        self,
        folder: Path,
        job: str = "train",
        config: Any = None,
        wandb: bool = False,
    ) -> None:
        self._folder = folder
        self._run: Any = None
        self._wandb: Any = None
        if wandb:
            try:
                self._start(job, plain(config or {}))
            except Exception as error:
                _announce("could not start, so only local files are written", error)

    def log(self, metrics: Mapping[str, Any], step: int | None = None) -> None:
        """Append one row to metrics.jsonl, and to W&B's curves."""
        row = plain({**({} if step is None else {"step": step}), **metrics})
        with (self._folder / METRICS_FILE).open("a", encoding="utf-8") as file:
            file.write(json.dumps(row) + "\n")
        known = {key: value for key, value in row.items() if value is not None}
        self._send("metrics", lambda: self._run.log(known))

    def log_table(self, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
        """Send rows that the caller has stored locally."""
        columns = list(dict.fromkeys(key for row in rows for key in row))
        data = [[plain(row.get(column)) for column in columns] for row in rows]

        def send() -> None:
            table = self._wandb.Table(columns=columns, data=data, allow_mixed_types=True)
            self._run.log({name: table})

        self._send(f"the table {name}", send)

    def log_figure(self, name: str, path: Path) -> None:
        """Send a picture file."""
        self._send(path.name, lambda: self._run.log({name: self._wandb.Image(str(path))}))

    def log_artifact(self, name: str, path: Path, kind: str = "model") -> None:
        """Send a file or folder as a versioned artifact."""
        self._send(path.name, lambda: self._run.log_artifact(str(path), name=name, type=kind))

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        self._send("the end of the run", lambda: self._run.finish(exit_code=int(kind is not None)))
        self._run = None

    def _start(self, job: str, config: dict[str, Any]) -> None:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        import wandb

        self._wandb = wandb
        settings = wandb.Settings(**_TIMEOUTS_S, console="off", quiet=True)
        start = {
            "project": os.environ.get("WANDB_PROJECT", PROJECT),
            "name": self._folder.name,
            "job_type": job,
            "config": config,
            "dir": str(self._folder),
            "settings": settings,
        }
        try:
            self._run = wandb.init(**start)
        except Exception as error:
            _announce("cannot log online, so it logs offline; upload with `wandb sync`", error)
            self._run = wandb.init(**start, mode="offline")
        # A resumed run repeats steps, which W&B's own step counter would drop.
        self._run.define_metric("*", step_metric="step")

    def _send(self, what: str, action: Callable[[], object]) -> None:
        if self._run is None:
            return
        try:
            action()
        except Exception as error:
            _announce(f"did not take {what}", error)


def _announce(what: str, error: Exception) -> None:
    cause = next(iter(str(error).splitlines()), type(error).__name__)
    logger.warning("W&B %s (%s)", what, cause)

"""Finished parts of a study or a benchmark, kept so that a resumed one runs only the rest."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.experiments.results.folder import (
    RUN_FILE,
    STUDY_FILE,
    TRAINING_FILES,
    file_stem,
    output_folder,
    versions,
)
from sigma_net.files.documents import read_document, write_document
from sigma_net.files.ownership import has_mark, refuse_input
from sigma_net.scenarios.cache import digest

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_PLACES = "*-" + "[0-9a-f]" * 6
"""The names that `Parts.place` gives. Anything else in its folders is the user's."""


def study_folder(name: str, out: Path | None, *, resume: bool, overwrite: bool) -> Path:
    """The folder to work in. An earlier study there is neither lost nor mixed in unasked.

    Args:
        name: The study, which names a new folder.
        out: The user's choice of folder, if any.
        resume: Whether to continue the study that it holds.
        overwrite: Whether to replace what it holds.
    """
    if resume and (out is None or overwrite):
        raise SigmaError("--resume needs the study's folder as --out DIR, and no --overwrite")
    return output_folder(out, f"study-{name}", overwrite, resumes=STUDY_FILE if resume else None)


@dataclass(frozen=True)
class Parts:
    """The stored work in `folder`. A part is named by its kind of work and its key."""

    folder: Path

    def begin(self, identity: Mapping[str, str], resume: bool, inputs: Sequence[Path]) -> None:
        """Check the stored study's `identity` if `resume`, or else remove it, sparing `inputs`."""
        path = self.folder / STUDY_FILE
        if path.exists() and resume:
            stored = read_document(path, FORMAT_VERSION)
            if any(stored.get(key) != value for key, value in identity.items()):
                held = f"{stored.get('study')} at {stored.get('size')} size"
                raise SigmaError(f"cannot resume {self.folder} as another study: it holds {held}")
            return
        if path.exists():
            self._clear(inputs)
        write_document(path, {**identity, "versions": versions()}, FORMAT_VERSION)

    def place(self, kind: str, key: str) -> Path:
        """A path of its own for each `key`, under the folder `kind`."""
        return self.folder / kind / f"{file_stem(key)}-{digest(key.encode())[:6]}"

    def has(self, label: str, key: str) -> bool:
        """Whether the part is stored whole. A damaged one is announced."""
        path = self._path(label, key)
        try:
            return path.exists() and "result" in read_document(path, FORMAT_VERSION)
        except SigmaError as error:
            logger.warning("%s, so that part runs again", error)
            return False

    def read(self, label: str, key: str) -> Any:
        """The part's result."""
        return read_document(self._path(label, key), FORMAT_VERSION)["result"]

    def write(self, label: str, key: str, result: Any) -> None:
        """Store a `result` of JSON's own types."""
        write_document(self._path(label, key), {"result": result}, FORMAT_VERSION)

    def forget(self, label: str, key: str) -> None:
        """Have the part computed again."""
        self._path(label, key).unlink(missing_ok=True)

    def _clear(self, inputs: Sequence[Path]) -> None:
        runs = [run for run in self.folder.glob(f"models/{_PLACES}") if (run / RUN_FILE).exists()]
        files = [run / name for run in runs if not run.is_symlink() for name in TRAINING_FILES]
        parts = self.folder.glob(f"parts/{_PLACES}.json")
        files += [part for part in parts if has_mark(part, b'"result":', 100)]
        for file in files:
            refuse_input(file, inputs)
        for file in files:
            file.unlink(missing_ok=True)
        for run in runs:
            with suppress(OSError):
                run.rmdir()

    def _path(self, label: str, key: str) -> Path:
        return self.place("parts", f"{label} {key}").with_suffix(".json")

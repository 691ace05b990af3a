"""A user's own model or reward in a form that can be stored, and sent to another machine.

The Python source goes with it. So a checkpoint still loads after its file is edited or moved, and
a run is not disturbed by an edit. Nothing here is imported until `load` is called.
"""

import logging
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from sigma_net.agents.controller import is_users_file
from sigma_net.agents.own_code import _explained, find_code
from sigma_net.agents.source_files import _roots, code_version, import_afresh
from sigma_net.errors import SigmaError, suggestion
from sigma_net.files.atomic import write_atomic
from sigma_net.scenarios.cache import cache_folder, digest

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredCode:
    """A class or a function, with the source of the user's modules that it needs."""

    name: str
    module: str
    """Its name for `import`, or "" for a file outside any package."""
    root: str = ""
    """The folder that the user's imports start from. An installed package has none."""
    sources: tuple[tuple[str, str], ...] = ()
    """(path within `root`, the file's bytes as Latin-1 text). The defining file comes first."""

    @classmethod
    def find(cls, text: str) -> "StoredCode | None":
        """What `file.py:name` or `package.module:name` names, or None for any other `text`."""
        if text.lower().endswith(".py"):
            raise SigmaError(f"{text} needs the name of what it defines, as in {text}:Name")
        if (code := find_code(text)) is None:
            return None
        if code.module and not is_users_file(str(code.file)):
            return cls(code.name, code.module)
        root = _roots(code.file, code.module)[0]
        sources = tuple(
            (file.relative_to(root).as_posix(), file.read_bytes().decode("latin-1"))
            for file in code.files
            if file.suffix == ".py" and file.is_relative_to(root)
        )
        return cls(code.name, code.module, str(root), sources)

    @classmethod
    def from_json(cls, stored: Any) -> "StoredCode":
        """The reverse of `dataclasses.asdict`."""
        sources = tuple((str(name), str(text)) for name, text in stored["sources"])
        for path in (PurePosixPath(name.replace("\\", "/")) for name, _ in sources):
            if path.is_absolute() or ".." in path.parts or path.suffix != ".py":
                raise SigmaError(f"the stored code is damaged: it names the file {path}")
        return cls(str(stored["name"]), str(stored["module"]), str(stored["root"]), sources)

    def __str__(self) -> str:
        return f"{Path(self.root, self.sources[0][0]) if self.sources else self.module}:{self.name}"

    def load(self) -> Any:
        """Import the code, which runs it, and return the class or function."""
        return _load(self)


@cache
def _load(code: StoredCode) -> Any:
    with _explained(f"cannot load {code}"):
        if code.sources:
            root = _folder_of(code)
            files = [root / name for name, _ in code.sources]
            module = import_afresh(files[0], code.module, files, code_version(files))
        else:
            module = import_module(code.module)
    if not hasattr(module, code.name):
        own = [
            n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__
        ]
        hint = suggestion(code.name, own) or f"; it defines {', '.join(own) or 'nothing'}"
        raise SigmaError(f"{str(code).rpartition(':')[0]} has no {code.name!r}{hint}")
    return getattr(module, code.name)


def _folder_of(code: StoredCode) -> Path:
    """The user's own folder while it still holds this code, and otherwise a copy in the cache."""
    if _holds(Path(code.root), code):
        return Path(code.root)
    if Path(code.root, code.sources[0][0]).is_file():
        logger.warning("%s has been edited since, so the copy that was stored is used", code)
    folder = cache_folder() / f"code-{digest(repr(code.sources).encode())}"
    if not _holds(folder, code):
        for name, text in code.sources:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomic(folder / name, text.encode("latin-1"))
    return folder


def _holds(folder: Path, code: StoredCode) -> bool:
    try:
        return all((folder / name).read_bytes() == t.encode("latin-1") for name, t in code.sources)
    except OSError:
        return False

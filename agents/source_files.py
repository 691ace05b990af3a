"""Find a user's Python file and the files that it needs, and import it as it is on disk now."""

import ast
import importlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    SOURCE_SUFFIXES,
    ExtensionFileLoader,
    FileFinder,
    PathFinder,
    SourceFileLoader,
)
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from sigma_net.agents.controller import is_users_file
from sigma_net.errors import SigmaError, suggestion
from sigma_net.scenarios.cache import digest
from sigma_net.scenarios.paths import expanded, names_in

_NEVER_THE_USERS = {"sigma_net", *sys.stdlib_module_names}


def existing_file(typed: str) -> Path:
    """The file that `typed` names, with either kind of slash."""
    paths = [expanded(name).absolute() for name in (typed, typed.replace("\\", "/"))]
    for path in filter(os.path.isfile, paths):
        return path.resolve()
    hint = suggestion(paths[1].name, names_in(paths[1].parent))
    raise SigmaError(f"no such file: {typed}{hint}")


def module_file(module: str) -> Path:
    """The file of `module`, which is in the working folder or installed. Nothing is imported."""
    first, *rest = module.split(".")
    spec = None if first in _NEVER_THE_USERS else PathFinder.find_spec(first, [str(Path.cwd())])
    if spec is None or spec.origin is None:  # A bare folder gives way to an installed package.
        with suppress(ValueError):
            spec = importlib.util.find_spec(first) or spec
    for part in rest:
        inside = list(spec.submodule_search_locations or ()) if spec else []
        if first == "sigma_net" and spec:  # Its folders lie apart in a checkout.
            spec = importlib.util.find_spec(f"{spec.name}.{part}") if inside else None
        else:
            spec = PathFinder.find_spec(part, inside)
    if spec is None or not spec.has_location or spec.origin is None:
        raise SigmaError(
            f"no module {module!r} is installed or in the working folder;"
            " name a file as path/file.py:Class"
        )
    return Path(spec.origin)


def module_name(file: Path) -> str:
    """The name of `file` within its package, or "" if it is in none."""
    parts = [] if file.stem == "__init__" else [file.stem]
    for folder in file.parents:
        if not (folder / "__init__.py").is_file():
            break
        parts.insert(0, folder.name)
    is_inside = (file.parent / "__init__.py").is_file()
    return ".".join(parts) if is_inside and all(map(str.isidentifier, parts)) else ""


def local_files(file: Path, module: str) -> tuple[Path, ...]:
    """`file`, the user's modules that it imports, and the files beside them that they name."""
    if not is_users_file(str(file)):
        return (file,)
    roots = _roots(file, module)
    found = dict.fromkeys([file, *_files_of(module, roots[:1])])
    waiting = list(found)
    while waiting:
        for path in _needs(waiting.pop(), roots):
            if path not in found:
                found[path] = None
                waiting += [path] * (path.suffix == ".py")
    return tuple(found)


def code_version(files: Sequence[Path]) -> str:
    """A digest of the Python code among `files`."""
    try:
        return digest(b"\0".join(file.read_bytes() for file in files if file.suffix == ".py"))
    except OSError as error:
        raise SigmaError(f"cannot read {error.filename}: {error.strerror}") from error


class _Uncached(SourceFileLoader):
    """Python's compiled copies go by size and whole seconds, so they can hide a quick edit."""

    def path_stats(self, path: str) -> NoReturn:
        raise OSError  # With no time to compare, Python neither reads nor writes one.


@dataclass
class _Import:
    """The last import of a user's code, which the next one undoes."""

    identity: tuple[object, ...] = ()
    module: ModuleType | None = None
    roots: list[str] = field(default_factory=list)
    files: set[str] = field(default_factory=set)
    earlier_modules: set[str] = field(default_factory=set)

    def undo(self) -> None:
        """Two controllers may each have a `helpers.py`, and a file may have been edited."""
        stale = [n for n in sys.modules.keys() - self.earlier_modules if self._loaded(n)]
        for name in stale:
            del sys.modules[name]
        for root in self.roots:
            with suppress(ValueError):
                sys.path.remove(root)

    def _loaded(self, name: str) -> bool:
        home = getattr(sys.modules[name], "__dict__", {})
        return not self.files.isdisjoint([home.get("__file__"), *(home.get("__path__") or ())])


_imports: list[_Import] = []


def import_afresh(file: Path, module: str, files: Sequence[Path], version: str) -> ModuleType:
    """Import `file` with its siblings on the path.

    Args:
        file: The Python file.
        module: Its name for `import`, or "" if it has none.
        files: What `local_files` found.
        version: Their `code_version`. The same version is imported only once in a row.
    """
    if module and not is_users_file(str(file)):
        return importlib.import_module(module)
    identity = (file, module, version)
    if _imports and _imports[0].identity == identity and _imports[0].module:
        return _imports[0].module
    if _imports:
        _imports.pop().undo()
    roots = [str(root) for root in _roots(file, module)]
    places = {str(place) for one in files for place in (one, one.parent)}
    _imports.append(_Import(identity, None, roots, places, set(sys.modules)))
    # After Python's own library, which a controller in `queue.py` must not hide.
    library = [n for n, entry in enumerate(sys.path, 1) if _is_pythons(entry)]
    sys.path[max(library, default=0) : max(library, default=0)] = roots
    importlib.invalidate_caches()
    loaders = (ExtensionFileLoader, EXTENSION_SUFFIXES), (_Uncached, SOURCE_SUFFIXES)
    for folder in {*roots, *(str(one.parent) for one in files)}:
        sys.path_importer_cache[folder] = FileFinder(folder, *loaders)
    loaded = importlib.import_module(module) if module else _run_file(file)
    _imports[0].module = loaded
    return loaded


def _is_pythons(folder: str) -> bool:
    return Path(folder).name in ("lib-dynload", "DLLs") or folder == sysconfig.get_path("stdlib")


def _run_file(file: Path) -> ModuleType:
    """Under its own name if that is free, so that a sibling which imports it gets the same."""
    is_free = file.stem.isidentifier() and file.stem not in {*sys.modules, *_NEVER_THE_USERS}
    module = ModuleType(file.stem if is_free else f"controller_{digest(os.fsencode(file))}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module


def _roots(file: Path, module: str) -> list[Path]:
    """The folders that its imports start from."""
    depth = module.count(".") + (file.stem == "__init__") if module else 0
    return list(dict.fromkeys([file.parents[depth], file.parent]))


def _needs(file: Path, roots: Sequence[Path]) -> Iterator[Path]:
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (OSError, SyntaxError, ValueError):  # Importing it reports these.
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, roots)
        elif isinstance(node, ast.ImportFrom):
            starts = file.parents[node.level - 1 : node.level] if node.level else roots
            for alias in node.names:
                name = f"{node.module or ''}.{alias.name}".lstrip(".")
                yield from _files_of(name, starts, is_relative=bool(node.level))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            # Stable-Baselines3 adds .zip to a policy's name by itself.
            beside = (os.path.normpath(file.parent / (node.value + end)) for end in ("", ".zip"))
            named = map(Path, filter(os.path.isfile, beside))
            yield from (path for path in named if path.is_relative_to(roots[0]))


def _files_of(module: str, roots: Sequence[Path], is_relative: bool = False) -> Iterator[Path]:
    """The files that importing `module` from one of `roots` would run."""
    parts = module.split(".")
    if not module or (parts[0] in _NEVER_THE_USERS and not is_relative):
        return
    for root in roots:
        for count in range(1, len(parts) + 1):
            place = root.joinpath(*parts[:count])
            yield from filter(os.path.isfile, (place / "__init__.py", Path(f"{place}.py")))

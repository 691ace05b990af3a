"""Users' own controllers: a class in a file or a module, or an object of the running program."""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from sigma_net.agents.controller import Controller, describe_fault, is_users_file
from sigma_net.agents.source_files import (
    code_version,
    existing_file,
    import_afresh,
    local_files,
    module_file,
    module_name,
)
from sigma_net.errors import SigmaError, suggestion


@dataclass(frozen=True)
class ControllerCode:
    """Where a controller is defined. Its paths let it travel to a worker on another machine."""

    label: str
    """As it was typed."""
    file: Path
    module: str
    """Its name for `import`, or "" for a file outside any package."""
    name: str
    files: tuple[Path, ...]
    """The file, the user's modules that it imports, and the files beside them that they name."""
    version: str
    """A digest of the code among those."""

    def __str__(self) -> str:
        return self.label

    def make(self) -> Controller:
        """A new controller."""
        if code_version(self.files) != self.version:
            raise SigmaError(f"the code of {self.label} was edited during the run: start again")
        with _explained(f"cannot load {self.label}"):
            module = import_afresh(self.file, self.module, self.files, self.version)
        if not hasattr(module, self.name):
            names = _controller_names(module)
            hint = suggestion(self.name, names) or f"; it defines {', '.join(names) or 'none'}"
            raise SigmaError(f"{self.file} has no controller class {self.name!r}{hint}")
        return _made(getattr(module, self.name), self.label)


@dataclass(frozen=True)
class ControllerObject:
    """A class or an instance of the running program. Each episode gets a copy of it."""

    label: str
    pickled: bytes = field(repr=False)
    original: Any = field(default=None, repr=False)
    """Stands in if it cannot be copied. Its episodes must then run in this process."""

    def __str__(self) -> str:
        return self.label

    def make(self) -> Controller:
        """A new controller, or else the original."""
        import cloudpickle

        return _made(cloudpickle.loads(self.pickled) if self.pickled else self.original, self.label)


def find_code(text: str) -> ControllerCode | None:
    """What `file.py:Class` or `package.module:Class` names, or None for any other `text`."""
    # The last colon is the one that counts: a Windows path has another after its drive.
    place, _, name = (part.strip() for part in text.rpartition(":"))
    if text.lower().endswith(".py"):
        raise SigmaError(f"{text} needs the name of its controller class, as in {text}:MyClass")
    if place.lower().endswith(".py"):
        file = existing_file(place)
        module = module_name(file)
    elif name.isidentifier() and all(part.isidentifier() for part in place.split(".")):
        file, module = module_file(place), place
    else:
        return None
    files = local_files(file, module)
    return ControllerCode(text, file, module, name, files, code_version(files))


def as_object(controller: Any) -> ControllerObject:
    """`controller`, a subclass of `Controller` or an instance of one, ready to be sent."""
    kind = controller if inspect.isclass(controller) else type(controller)
    if not issubclass(kind, Controller):
        raise SigmaError(_not_a_controller(kind.__name__))
    import cloudpickle

    # A worker may lack the user's modules, or find them edited since they were imported here.
    homes = {sys.modules.get(base.__module__) for base in kind.__mro__}
    own = {home for home in homes if is_users_file(getattr(home, "__file__", "") or "<frozen")}
    added = [m for m in own if m and m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return ControllerObject(kind.__name__, cloudpickle.dumps(controller))
    except Exception:
        return ControllerObject(kind.__name__, b"", controller)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _made(target: Any, label: str) -> Controller:
    """`target` is a controller, or a class or function that makes one."""
    if callable(target) and not isinstance(target, Controller):
        try:
            inspect.signature(target).bind()
        except TypeError as error:
            raise SigmaError(f"{label} must be callable with no arguments: {error}") from None
        except ValueError:
            raise SigmaError(_not_a_controller(label)) from None
        with _explained(f"cannot make {label}"):
            target = target()
    if not isinstance(target, Controller):
        raise SigmaError(_not_a_controller(label))
    return target


def _not_a_controller(label: str) -> str:
    return (
        f"{label} is not a controller: subclass sigma_net.agents.Controller, or wrap a trained"
        " policy in sigma_net.agents.PolicyController"
    )


def _controller_names(module: ModuleType) -> list[str]:
    classes = inspect.getmembers(module, inspect.isclass)
    return [n for n, c in classes if issubclass(c, Controller) and c.__module__ == module.__name__]


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except SigmaError:
        raise
    except (Exception, SystemExit) as error:
        raise SigmaError(f"{what}: {describe_fault(error)}") from error

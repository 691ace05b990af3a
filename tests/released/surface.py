"""What a program written against a release can depend on: names, arguments, flags and JSON keys.

To pin a new release, run `python tests/released/surface.py FOLDER` with that release installed.
"""

import ast
import contextlib
import inspect
import io
import json
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import sigma_net

SHORT = ("--duration", "120", "--workers", "1")
COMMANDS = {
    "inspect": ("inspect", "grid:2x2", "--detail"),
    "evaluate": ("evaluate", "grid:2x2", "--controller", "native,random", "--seeds", "0", *SHORT),
    "greenwave": ("greenwave", "town", "--controller", "random", "--seeds", "0", *SHORT[2:]),
    "plan": ("plan", "single", "Ambulance from the north going south", "--backend", "keywords"),
    "run": (
        *("run", "single", "-i", "+20 Ambulance from the north going south"),
        *("--backend", "keywords", "--controller", "random", *SHORT[:2]),
    ),
    "scenario": ("scenario", "grid:2x2", "--out", "copy"),
    "train": (
        *("train", "grid:2x2", "--workers", "1", "--set", "iterations=1", "--set", "episodes=1"),
        *("--set", "episode_s=60", "--set", "validation_episodes=1"),
    ),
}
COMMANDS["greenwave"] += ("--duration", "300", "--vehicles", "1")


def defined_names():
    """For each module, the public names that it defines or exports, with their descriptions."""
    root = Path(sigma_net.__file__).parent
    folders = [root, *(path for path in root.iterdir() if path.is_symlink())]
    found = {}
    for file in sorted({file for folder in folders for file in folder.rglob("*.py")}):
        parts = file.relative_to(root.parent).with_suffix("").parts
        if parts[-1] != "__init__" and parts[-1].startswith("_"):
            continue
        module = import_module(".".join(parts).removesuffix(".__init__"))
        names = [*_assigned(ast.parse(file.read_text()).body), *getattr(module, "__all__", ())]
        found[module.__name__] = {name: describe(getattr(module, name)) for name in names}
    return found


def describe(value):
    """A function's parameters, a class's members with theirs, or None for any other value."""
    if not inspect.isclass(value):
        return parameters(value)
    own = [base for base in value.__mro__ if base.__module__.startswith("sigma_net")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    members = {n: parameters(getattr(value, n, None)) for n in sorted(names) if n[0] != "_"}
    is_protocol = getattr(value, "_is_protocol", False)  # One of these cannot be called.
    return {"__init__": None if is_protocol else parameters(value.__init__), **members}


def parameters(function):
    """Such as "path *, mode= **options": `=` marks a default and `*,` the keyword-only ones."""
    if not inspect.isfunction(inspect.unwrap(getattr(function, "__func__", function))):
        return None
    words = []
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and "*," not in words:
            words.append("*,")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        words.append(stars + one.name + "=" * (one.default is not one.empty))
    return " ".join(words)


def key_paths(value, path=""):
    """Every key of a JSON document, such as ".results[].delay"."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, f"{path}[]")}
    if isinstance(value, dict):
        inner = (key_paths(item, f"{path}.{key}") for key, item in value.items())
        return {f"{path}.{key}" for key in value}.union(*inner)
    return set()


def _assigned(statements):
    for statement in statements:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names = [statement.name]
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            nodes = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            inner = {id(node) for node in ast.walk(statement.value)} if statement.value else ()
            names = [n.id for n in nodes if isinstance(n.ctx, ast.Store) and id(n) not in inner]
        else:
            names = []
        yield from (name for name in names if not name.startswith("_"))


def _printed_keys(arguments):
    from sigma_net.experiments.cli.main import main

    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        assert main([*arguments, "--json"]) == 0, arguments
    return sorted(key_paths(json.loads(printed.getvalue())))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    keys = {name: _printed_keys(arguments) for name, arguments in COMMANDS.items()}
    for name, pinned in {"names": defined_names(), "keys": keys}.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pinned.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

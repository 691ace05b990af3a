"""Read a training config from TOML and command-line settings into a trainer's `Config`."""

import dataclasses
import json
import math
import re
import tomllib
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from sigma_net import configs
from sigma_net.errors import SigmaError, suggestion
from sigma_net.files.documents import check_version, plain
from sigma_net.files.text import read_text

Config = TypeVar("Config")

FORMAT_VERSION = 1
_READY = Path(configs.__file__).parent
# 0,5 and 2,25 are decimals, but 1,000 could be a thousand, and stays an error.
_DECIMAL_COMMA = re.compile(r"^([^#=\n]+=\s*-?(?![1-9]\d{0,2},\d{3}\b)\d+),(\d+\s*(#.*)?)$", re.M)
# Text pasted from a page may have no-break spaces. Those inside a value are kept.
_KEY_SPACES = re.compile(r"^[^#=\"'\n]*=[^\S\r\n]*|[^\S\r\n]+(?=\r?$)", re.M)
_BOOLEAN = re.compile(r"^([^#=\n]+=\s*)(true|false)\b", re.M | re.I)


def ready_configs() -> dict[str, Path]:
    """The configs that ship with the package, by name."""
    return {path.stem: path for path in sorted(_READY.glob("*.toml"))}


def read_values(source: str) -> dict[str, Any]:
    """The settings in a TOML file or a ready config. Relative paths start at the file."""
    path = _find(source)
    text = _KEY_SPACES.sub(lambda match: re.sub(r"\s", " ", match[0]), read_text(path))
    text = _DECIMAL_COMMA.sub(r"\1.\2", text)
    text = _BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text)
    try:
        values = _with_plain_keys(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise SigmaError(f"{path} is not valid TOML: {error}") from error
    version = str(values.pop("format_version", FORMAT_VERSION)).strip()
    if not version.isdecimal():
        raise SigmaError(f"{path}: format_version must be a whole number, not {version!r}")
    check_version(path, {"format_version": int(version)}, FORMAT_VERSION)
    if not values:
        raise SigmaError(f"{path} holds no settings")
    if isinstance(values.get("scenarios"), list):
        values["scenarios"] = [anchored(name, path.parent) for name in values["scenarios"]]
    if "start_from" in values:
        values["start_from"] = anchored(values["start_from"], path.parent)
    return with_code_anchored(values, path.parent)


def with_code_anchored(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """`values` with the file of a `file.py:name` model or reward made absolute, from `folder`."""

    def absolute(text: Any) -> Any:
        file, colon, name = text.rpartition(":") if isinstance(text, str) else ("", "", "")
        return anchored(file, folder) + colon + name if file.lower().endswith(".py") else text

    values = dict(values)
    if isinstance(values.get("reward"), str):
        values["reward"] = {"name": values["reward"]}
    if isinstance(values.get("reward"), Mapping) and "name" in values["reward"]:
        values["reward"] = {**values["reward"], "name": absolute(values["reward"]["name"])}
    return values | ({"model": absolute(values["model"])} if "model" in values else {})


def with_stored_keys(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` for the dataclass `kind`, with each alias replaced by the key that is stored."""
    types, result = _field_types(kind), {}
    keys = {field.metadata.get("also_called"): field.name for field in dataclasses.fields(kind)}
    for alias, value in values.items():
        if (key := keys.get(alias, alias)) in result:
            raise SigmaError(f"the setting {key!r} is given twice, under two names")
        is_table = dataclasses.is_dataclass(types.get(key)) and isinstance(value, Mapping)
        result[key] = with_stored_keys(types[key], value) if is_table else value
    return result


def anchored(name: Any, folder: Path) -> Any:
    """The absolute path, if `name` is a file relative to `folder`; otherwise `name` itself."""
    if isinstance(name, str) and (path := folder / Path(name).expanduser()).is_file():
        return str(path.absolute())
    return name


def parse_setting(text: str) -> dict[str, Any]:
    """`ppo.clip=0.1`, or a JSON object of such keys, as nested settings."""
    if text.lstrip().startswith("{"):
        try:
            pairs = json.loads(text)
        except ValueError as error:
            raise SigmaError(f"--set is not valid JSON: {error}") from error
    else:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise SigmaError(f"--set takes KEY=VALUE, not {text!r}")
        try:
            pairs = {key: tomllib.loads(f"value = {value}")["value"]}
        except tomllib.TOMLDecodeError:
            pairs = {key: value.strip()}
    values: dict[str, Any] = {}
    for key, item in pairs.items():
        for part in reversed(key.split(".")):
            item = {part: item}
        values = merged(values, _with_plain_keys(item))
    return values


def merged(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Nested settings, each layer laid over those before it."""
    values: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            is_table = isinstance(value, Mapping) and isinstance(values.get(key), Mapping)
            values[key] = merged(values[key], value) if is_table else value
    return values


def build_config(kind: type[Config], values: Mapping[str, Any], where: str) -> Config:
    """`kind`'s defaults with `values` laid over them. `where` names their source in errors."""
    _check_keys(kind, values, where, prefix="")
    try:
        return pydantic.TypeAdapter(kind).validate_python(merged(plain(kind()), values))
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        cause = first["msg"].removeprefix("Value error, ")
        cause = cause.replace("Input should", "should").replace("a valid tuple", "a list")
        detail = f"{key} = {first['input']!r}: {cause}" if key else cause
        raise SigmaError(f"{where}: {detail}") from error


def _find(source: str) -> Path:
    path, ready = Path(source).expanduser(), ready_configs()
    if path.is_file():
        return path
    if source.lower().removesuffix(".toml") in ready:
        return ready[source.lower().removesuffix(".toml")]
    raise SigmaError(f"{source} is neither a file nor a ready config: {', '.join(ready)}")


def _with_plain_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in values.items():
        name = re.sub(r"[\s-]+", "_", key.strip().lower())
        if name in result:
            raise SigmaError(f"the setting {name!r} is given twice")
        result[name] = _with_plain_keys(value) if isinstance(value, Mapping) else value
    return result


def _check_keys(kind: Any, values: Mapping[str, Any], where: str, prefix: str) -> None:
    types = _field_types(kind)
    for key, value in values.items():
        if key not in types:
            # A key that is right but stands in the wrong table is the commonest slip.
            moved = [name for name in _all_keys(kind) if name.endswith(f".{key}")]
            hint = f" (did you mean {moved[0]!r}?)" if moved else suggestion(key, types)
            hint = hint or suggestion(key, ["model"]) or f"; the keys are {', '.join(types)}"
            raise SigmaError(f"{where}: unknown key {prefix + key!r}{hint}")
        if isinstance(value, float) and not math.isfinite(value):
            raise SigmaError(f"{where}: {prefix + key} is not a finite number")
        if dataclasses.is_dataclass(types[key]) and isinstance(value, Mapping):
            _check_keys(types[key], value, where, f"{prefix}{key}.")


def _field_types(kind: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def _all_keys(kind: Any) -> Iterable[str]:
    for name, inner in _field_types(kind).items():
        yield name
        if dataclasses.is_dataclass(inner):
            yield from (f"{name}.{key}" for key in _all_keys(inner))

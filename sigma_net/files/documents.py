"""The JSON that commands print and store."""

import dataclasses
import json
import math
from collections.abc import Mapping
from enum import Enum
from pathlib import Path, PurePath
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.files.atomic import write_atomic


def plain(value: Any) -> Any:
    """`value` in JSON's own types. NaN and infinities, which JSON lacks, become None."""
    if isinstance(value, Enum):
        return plain(value.value)
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    if dataclasses.is_dataclass(value):
        return {item.name: plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return [plain(item) for item in sorted(value)]
    if isinstance(value, PurePath):
        return str(value)
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(document: object, *, ascii_only: bool = False) -> str:
    """Indented, strictly valid JSON."""
    return json.dumps(plain(document), indent=2, ensure_ascii=ascii_only)


def write_document(path: Path, document: Mapping[str, Any], format_version: int) -> None:
    """Store a JSON object atomically, marked with its format's version."""
    marked = {"format_version": format_version, **document}
    write_atomic(path, to_json(marked, ascii_only=True) + "\n")


def read_document(path: Path, format_version: int) -> dict[str, Any]:
    """Read what `write_document` stored, refusing a damaged, foreign or newer file."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise SigmaError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise SigmaError(f"{path} is not valid JSON: {error}") from error
    check_version(path, document, format_version)
    return document


def check_version(path: Path, document: object, format_version: int) -> None:
    """Refuse a document that has no `format_version`, or a later one than this."""
    found = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(found, int):
        raise SigmaError(f"{path} was not written by sigma-net: it has no format_version")
    if found > format_version:
        raise SigmaError(
            f"{path} has format_version {found}, but this sigma-net reads up to {format_version};"
            " upgrade sigma-net"
        )

"""Compile the loops that run at every decision.

On a few hundred movements, numpy spends far longer in calling than in computing. One compiled
loop does the work of dozens of such calls. Set `NUMBA_DISABLE_JIT=1` to step through one.
"""

import logging
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_log = logging.getLogger(__name__)


def compiled(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Compile `function` with numba at its first call, so that importing it costs nothing.

    The machine code is kept on disk, and is renewed only when the function's own file changes.
    So it calls no other compiled function, and takes other modules' constants as arguments.
    """
    return _on_first_call(function, checks_bounds=True)


def compiled_unchecked(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """The same without checking indices, for arithmetic on arrays that no user supplies."""
    return _on_first_call(function, checks_bounds=False)


def _on_first_call(function: Callable[..., _Result], checks_bounds: bool) -> Callable[..., _Result]:
    ready: Any = None

    @wraps(function)
    def call(*arguments: Any) -> _Result:
        nonlocal ready
        if ready is None:
            ready = _compile(function, checks_bounds)
        return ready(*arguments)

    return call


def _compile(function: Callable[..., Any], checks_bounds: bool) -> Any:
    import numba

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _interpreted(function)
    options: dict[str, Any] = {"boundscheck": checks_bounds, "error_model": "numpy"}
    try:
        ready: Any = numba.njit(function, cache=True, **options)
    except RuntimeError:
        _warn_of_no_cache()
        return numba.njit(function, **options)
    with suppress(AttributeError):  # These are numba's internals, and may move.
        ready._cache._cache_file = _CheckedCacheFile(ready._cache._cache_file)
    return ready


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` under numba's rules: a record's fields are attributes, and 1 / 0 is no error."""
    import numpy as np

    def as_records(value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.dtype.names:
            return value.view(np.recarray)
        return value

    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(as_records, arguments))

    return call


class _CheckedCacheFile:
    """Stands before numba's files for one function, so that a damaged one is only a miss.

    numba writes its index before the code, and reuses the names of stale files. After a failed
    write its index leads to old code. So each entry says itself what it was compiled from.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: object) -> Any:
        try:
            entry = self._files.load(key)
            if entry is None:
                return None
            source, own_key, checksum, code = entry
            is_ours = source == self._files._source_stamp and own_key == key
            return pickle.loads(code) if is_ours and checksum == zlib.crc32(code) else None
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save(self, key: object, data: object) -> None:
        code = self._files._dump(data)
        try:
            self._files.save(key, (self._files._source_stamp, key, zlib.crc32(code), code))
        except Exception:
            _warn_of_no_cache()


@cache
def _warn_of_no_cache() -> None:
    _log.warning(
        "no folder can keep compiled code, so each start takes some seconds longer: "
        "set NUMBA_CACHE_DIR to one that can be written and has room"
    )

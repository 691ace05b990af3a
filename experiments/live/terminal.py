"""Instructions typed at the terminal."""

import locale
import os
from collections.abc import Iterator

from sigma_net.experiments.live.sources import LineStream

_LAST_WORDS = ("quit", "exit")
_LONGEST_LINE_BYTES = 2**16


class Terminal(LineStream):
    """Reads the file `descriptor`, until the input ends or a line says `quit`."""

    def __init__(self, descriptor: int = 0) -> None:
        super().__init__(_typed(descriptor))


def _typed(descriptor: int) -> Iterator[str]:
    # A thread that waits inside `sys.stdin` holds its lock, which aborts Python's exit.
    with open(os.dup(descriptor), "rb", buffering=0) as stream:  # noqa: PTH123
        while raw := stream.readline(_LONGEST_LINE_BYTES):
            line = raw.decode(locale.getpreferredencoding(), "replace").strip("\ufeff \t\r\n")
            if line.lower() in _LAST_WORDS:
                return
            if line:
                yield line

"""Say so when SUMO crashes inside the command's own process, which then cannot say anything."""

import faulthandler
import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sigma_net import simulation

# It is told each log's path. Its input closes however we end, and $1 says where we were by then.
_WITNESS = """
while IFS= read -r line; do log=$line; done
if grep -A1 '^Current thread' "$1" | grep -q libsumo; then
    printf 'error: SUMO itself crashed. Its log is %s\\n' "$log"; tail -n 3 "$log"
else
    cat "$1"
fi >&2
rm -f "$1"
"""


@contextmanager
def crashes_reported() -> Iterator[None]:
    """Within the block, a shell stands by to report a crash. Only POSIX has one."""
    if os.name != "posix" or faulthandler.is_enabled():
        yield
        return
    with tempfile.NamedTemporaryFile("w", prefix="sigma-net-crash-", delete=False) as stacks:
        command = ["/bin/sh", "-c", _WITNESS, "witness", stacks.name]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            command, bufsize=0, stdin=subprocess.PIPE, stdout=quiet, start_new_session=True
        ) as witness:

            def tell(log: Path) -> None:
                with suppress(OSError):
                    assert witness.stdin
                    witness.stdin.write(os.fsencode(log) + b"\n")

            faulthandler.enable(stacks)
            simulation._log_listeners.append(tell)
            try:
                yield
            finally:
                simulation._log_listeners.remove(tell)
                faulthandler.disable()

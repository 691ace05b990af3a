"""One live SUMO: started, stepped and closed, with its failures put into one line."""

import contextlib
import io
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from sigma_net.errors import SigmaError
from sigma_net.scenarios.paths import sumo_path
from sigma_net.scenarios.tools import first_error, missing_library, sumo_binary, sumo_home
from sigma_net.scenarios.xmlfiles import scan_xml

_START_TIMEOUT_S = 600.0
_CLOSE_TIMEOUT_S = 20.0
_DYING_S = 0.2  # A process closes its connection a moment before it has a status.
_NO_CAUSE = ("", "Process Error")
_DISPLAY_HELP = "set DISPLAY to a running X server, or run without --gui"

_libsumo_user: list[weakref.finalize] = []
_log_listeners: list[Callable[[Path], None]] = []
"""Each is told the log of a SUMO that starts in this process, and may crash it."""


class Simulation:
    """Runs in this process on libsumo, unless that is taken or a window is wanted."""

    def __init__(self, options: Mapping[str, str], log: Path, gui: bool = False) -> None:
        self._log, self._options = log, options
        arguments = self._arguments()
        log.write_bytes(b"")
        self._close: weakref.finalize
        self._process: subprocess.Popen | None = None
        if gui or any(user.alive for user in _libsumo_user):
            self.sumo, process = self._start_process(arguments, gui)
            self._close = weakref.finalize(self, _stop_process, self.sumo, process)
        else:
            self.sumo = _import_libsumo()
            for listener in _log_listeners:
                listener(log)
            with self.explained(), _stderr_to(log):
                self.sumo.simulation.start(["sumo", *arguments])
            self._close = weakref.finalize(self, self.sumo.simulation.close)
            _libsumo_user[:] = [self._close]

    def reload(self, options: Mapping[str, str]) -> None:
        """Start afresh with other options. `sumo` stays the same object."""
        self._options = options
        with self.explained(), _stderr_to(self._log):
            self.sumo.load(self._arguments())
            self.sumo.simulation.getTime()  # Over traci, a failure shows only at the next call.

    def close(self) -> None:
        """End SUMO, which completes its output files. Closing twice is harmless."""
        was_open = self._close.alive
        self._close()
        if was_open and (asked_for := self._options.get("error-log")):
            with contextlib.suppress(OSError):
                shutil.copyfile(self._log, asked_for)

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turn what SUMO raises into a `SigmaError` in SUMO's own words."""
        try:
            yield
        except Exception as error:
            if is_sumo_error(error):
                raise self.failure(error) from None
            raise

    def failure(self, error: object) -> SigmaError:
        """The error to show for something that SUMO raised."""
        log = self._log.read_text("utf-8", errors="replace")
        log = re.sub(r"(?m)^Warning: .*\n(?:[ \t].*\n)*", "", log)
        cause = " ".join(str(error).split())
        if "Error: " in log or cause in _NO_CAUSE:
            cause = first_error(log) or "it gave no reason"
        if crash := self._crash():
            said = f"ends: {last}" if (last := first_error(log)) else "gives no cause"
            return SigmaError(f"SUMO stopped: it crashed ({crash}). Its log, {self._log}, {said}")
        if "unable to open display" in log:
            return SigmaError(f"the GUI cannot open {os.environ.get('DISPLAY')}: {_DISPLAY_HELP}")
        lists = (self._options.get(name, "") for name in ("route-files", "additional-files"))
        files = [Path(file) for file in ",".join(lists).split(",") if file]
        return SigmaError(missing_library(log) or f"SUMO stopped{_blamed(cause, files)}: {cause}")

    def _crash(self) -> str | None:
        """The signal that ended SUMO's own process, if one did."""
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                if (status := self._process.wait(_DYING_S)) < 0:
                    return str(signal.strsignal(-status)).lower()
        return None

    def _arguments(self) -> list[str]:
        # SUMO's error log gets its warnings even when they are kept off the terminal.
        logged = {**self._options, "error-log": sumo_path(self._log)}
        return [word for name, value in logged.items() for word in (f"--{name}", value)]

    def _start_process(self, arguments: list[str], gui: bool) -> tuple[Any, subprocess.Popen]:
        import sumolib
        import traci

        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise SigmaError(f"the GUI needs a display: {_DISPLAY_HELP}")
        port = sumolib.miscutils.getFreeSocketPort()
        command = [str(sumo_binary("sumo-gui" if gui else "sumo")), *arguments]
        command += ["--remote-port", str(port), *(["--start", "--quit-on-end"] if gui else [])]
        with self._log.open("ab") as log:
            environment = {**os.environ, "SUMO_HOME": str(sumo_home())}
            process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        self._process = process
        deadline = time.monotonic() + _START_TIMEOUT_S
        try:
            with self.explained():
                while process.poll() is None and time.monotonic() < deadline:
                    with contextlib.suppress(OSError):
                        connection = traci.connection.Connection(
                            "127.0.0.1", port, process, None, False
                        )
                        connection.getVersion()
                        return connection, process
                    time.sleep(0.02)
            raise self.failure("")
        except BaseException:
            process.kill()
            process.wait()
            raise


def is_sumo_error(error: BaseException) -> bool:
    """libsumo and traci each have their own classes, under the same two names."""
    return type(error).__name__ in ("TraCIException", "FatalTraCIError")


def _import_libsumo() -> Any:
    if "libsumo" not in sys.modules:
        os.environ["SUMO_HOME"] = str(sumo_home())
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # It prints a warning about pyarrow.
            import libsumo
    except ImportError as error:
        raise SigmaError(missing_library(str(error)) or f"cannot load libsumo: {error}") from None
    return libsumo


def _stop_process(connection: Any, process: subprocess.Popen) -> None:
    try:
        with contextlib.suppress(Exception):
            connection.close(wait=False)
            process.wait(_CLOSE_TIMEOUT_S)
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def _stderr_to(log: Path) -> Iterator[None]:
    """libsumo gives the cause of a failed start only on the process's own stderr."""
    saved = os.dup(2)
    try:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _blamed(cause: str, files: list[Path]) -> str:
    """Name the file that holds what SUMO complains of, since SUMO itself does not."""
    quoted = re.findall(r"'([^']+)'", cause)
    # The vehicles of a flow are named FLOW.NUMBER.
    names = {form for name in quoted for form in (name, name.rpartition(".")[0]) if form}
    if "In file" in cause or not names:
        return ""
    scores = {file: _mentions(file, names) for file in files}
    return f" on {max(scores, key=scores.__getitem__)}" if any(scores.values()) else ""


def _mentions(file: Path, names: set[str]) -> int:
    """How well the file fits: by the most names in one element, and then by the most in all."""
    found: set[str] = set()
    most = 0

    def visit(_tag: str, attributes: dict[str, str]) -> None:
        nonlocal most
        here = names.intersection([*attributes.values(), *attributes.get("edges", "").split()])
        found.update(here)
        most = max(most, len(here))

    with contextlib.suppress(SigmaError):
        scan_xml(file, visit)
    return most * len(names) + len(found)

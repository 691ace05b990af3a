"""The `sigma-net` command. It imports nothing slow until it can take an interrupt in good order."""

import contextlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    import typer

COMMANDS = (
    "demo",
    "inspect",
    "evaluate",
    "plan",
    "run",
    "console",
    "greenwave",
    "scenario",
    "train",
    "study",
    "benchmark",
    "report",
)
"""Each is a module of this package whose `command` is a function or a `typer.Typer`."""


def build_app(names: Sequence[str] = COMMANDS) -> "typer.Typer":
    """The application with the named subcommands."""
    from sigma_net.experiments.cli import _app

    return _app.build_app(names)


def main(arguments: Sequence[str]) -> int:
    """Run one command line in this process and return its exit status."""
    from sigma_net.experiments.cli._app import run_app

    return run_app(arguments, COMMANDS)


def run() -> NoReturn:
    """The entry point of the `sigma-net` process."""
    stops = _stop_on_signals()
    try:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(AttributeError):
                stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        status = main(sys.argv[1:])
    except BaseException as error:
        # A library that is interrupted while it loads may raise something else in its place.
        if not stops and not isinstance(error, KeyboardInterrupt):
            raise
        print("error: interrupted", file=sys.stderr)
        status = 128 + signal.SIGINT
    for name in _STOP_SIGNALS:  # The work is done, and only tracebacks could come of them now.
        signal.signal(name, signal.SIG_DFL)
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os.dup2(2, 1)  # What libraries print while exiting must not follow a JSON document.
    sys.exit(status)


_STOP_SIGNALS = [signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)]


def _stop_on_signals() -> list[int]:
    """Being told to stop, or losing the terminal, cleans up just as Ctrl-C does.

    Returns the list to which the signals are added as they come.
    """
    stops: list[int] = []
    terminals = [number for number in (1, 2) if os.isatty(number)]

    def stop(number: int, _frame: object) -> None:
        if number not in (signal.SIGINT, signal.SIGTERM):
            # The shell and the kernel each send one, and nothing can be written to the terminal.
            signal.signal(number, signal.SIG_IGN)
            for terminal in terminals:
                os.dup2(os.open(os.devnull, os.O_WRONLY), terminal)
        stops.append(number)
        raise KeyboardInterrupt

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a finaliser, and imports run many, so it is sent again."""
        if not issubclass(event.exc_type, KeyboardInterrupt):
            sys.__unraisablehook__(event)
            return
        from threading import Timer

        Timer(0.05, os.kill, (os.getpid(), signal.SIGTERM)).start()

    for number in _STOP_SIGNALS:
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:  # As by nohup.
            signal.signal(number, stop)
    sys.unraisablehook = unraisable
    return stops

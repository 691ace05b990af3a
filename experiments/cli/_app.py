"""Finds the subcommand, and turns each failure into one line."""

import signal
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module, metadata
from typing import Annotated

import typer

from sigma_net.errors import SigmaError
from sigma_net.experiments.cli.help import tidy_help
from sigma_net.experiments.cli.output import print_error, warnings_on_stderr
from sigma_net.files.atomic import cause_of

_INTERRUPTED = 128 + signal.SIGINT


def build_app(names: Sequence[str]) -> typer.Typer:
    """The application with the named subcommands."""
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(context_settings={"help_option_names": ["-h", "--help"]})(_root)
    for name in names:
        command = import_module(f"{__package__}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def run_app(arguments: Sequence[str], commands: Sequence[str]) -> int:
    """Run one command line, which names one of `commands`, and return its exit status."""
    arguments = list(arguments) or ["--help"]
    app = build_app(arguments[:1] if arguments[0] in commands else commands)
    command = typer.main.get_command(app)
    tidy_help(command)
    try:
        with warnings_on_stderr(), _witnessed(arguments[0]):
            status = command.main(arguments, "sigma-net", standalone_mode=False)
    except SigmaError as error:
        print_error(str(error))
        return 1
    except OSError as error:
        print_error(f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error))
        return 1
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        hint = f" See '{context.command_path} --help'." if context else ""
        print_error(error.format_message() + hint)
        return error.exit_code
    except (KeyboardInterrupt, typer.Abort):
        status = _INTERRUPTED
    if status == _INTERRUPTED:
        print_error("interrupted")
    return status if isinstance(status, int) else 0


def _witnessed(name: str) -> AbstractContextManager[None]:
    """The other commands run SUMO in workers, whose crashes they report themselves."""
    if name not in ("demo", "run", "console"):
        return nullcontext()
    from sigma_net.experiments.cli._crashes import crashes_reported

    return crashes_reported()


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sigma-net {metadata.version('sigma-net')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Traffic-signal control for any SUMO network. Start with `sigma-net demo`."""

"""Make Typer's help read like that of other commands."""

from typing import Any

from typer.core import TyperArgument


class _PlainArgument(TyperArgument):
    """Shown as `NAME`, `[NAME]` or `[NAME]...`, with no braces and no Python type."""

    def get_usage_pieces(self, ctx: Any) -> list[str]:
        name = self.metavar if self.required else f"[{self.metavar}]"
        return [f"{name}{'...' * (self.nargs != 1)}"]

    def get_help_record(self, ctx: Any) -> tuple[str, str] | None:
        return str(self.metavar), self.help or ""


def tidy_help(group: Any) -> None:
    """Tidy the help of every command below `group`."""
    for command in getattr(group, "commands", {}).values():
        # A list of commands would cut each summary at the end of the line.
        command.short_help = (command.help or "").partition("\n\n")[0]
        for parameter in command.params:
            if isinstance(parameter, TyperArgument):
                parameter.__class__ = _PlainArgument  # Typer takes no class for an argument.
        tidy_help(command)

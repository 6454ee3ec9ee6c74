"""Help pages without the Python types, braces and inequalities that Typer puts in them."""

import re
from typing import Any

from typer.core import TyperArgument, TyperCommand


class PlainHelp(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [parameter for parameter in self.params if isinstance(parameter, TyperArgument)]
        return [*(_usage(argument) for argument in arguments), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):
                sections.setdefault("Arguments", []).append((_name(parameter), parameter.help or ""))
            elif record := parameter.get_help_record(ctx):
                sections.setdefault("Options", []).append((record[0], _without_range(record[1])))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)


def _name(argument: TyperArgument) -> str:
    return (argument.metavar or str(argument.name).upper()).strip("[].")


def _usage(argument: TyperArgument) -> str:
    name = _name(argument) + ("..." if argument.nargs != 1 else "")
    return name if argument.required else f"[{name}]"


def _without_range(text: str) -> str:
    """A value outside its range is refused with the range, which is soon enough."""
    return re.sub(r"(; )?[\d.<=]*x[<>]=?[\d.]+(?=[];])(; )?", "", text).removesuffix("  []")

"""The xsgate command. Each module here is one command, and imports what is heavy only when it runs."""

import importlib
import io
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from gateway.errors import UserError, describe

# In the order of --help. A module holds a function `command`, or a typer.Typer `app` for a group.
COMMANDS = ["loopback", "send", "receive", "run", "encode", "decode", "info", "budget", "analyze", "lab"]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"xsgate {version('xsgate')}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """An open JPEG XS codec and video-over-IP gateway.

    Example:

        xsgate loopback 1080p50 --frames 250
    """
    if context.invoked_subcommand is None:
        print(context.get_help())


def _build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_root)
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def execute(arguments: Sequence[str]) -> int:
    """Runs a command line and returns its exit code."""
    command = typer.main.get_command(_build())
    try:
        result = command.main(list(arguments), prog_name="xsgate", standalone_mode=False)
    except typer.Abort:
        return 130
    except typer.TyperException as error:
        message = error.format_message()
        if message.startswith("Usage:"):  # a group that was given no command shows its help
            print(message)
            return 2
        message += "" if message.endswith((".", "?", ")")) else "."
        context = getattr(error, "ctx", None)
        return _fail(UserError(f"{message} See '{context.command_path if context else 'xsgate'} --help'."))
    except (UserError, OSError) as error:
        return _fail(error)
    except ValueError as error:
        # The codec can have raised only if it was imported, and importing it here would slow --help.
        if isinstance(error, getattr(sys.modules.get("codec"), "CodestreamError", ())):
            return _fail(error)
        raise
    return result if isinstance(result, int) else 0


def _fail(error: Exception) -> int:
    print(f"xsgate: {describe(error)}", file=sys.stderr)
    return 2


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a link's name may not fit the terminal's encoding
    sys.exit(execute(sys.argv[1:]))

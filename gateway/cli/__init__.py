"""The xsgate command. Each of its commands is a module here, and imports what is heavy only when it runs."""

import functools
import importlib
import io
import re
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

from xsgate.gateway.cli.flag_groups import with_flag_groups
from xsgate.gateway.cli.help import PlainHelp
from xsgate.gateway.cli.options import note
from xsgate.gateway.errors import UserError, describe

# In the order of --help. A module holds a function `command`, or a typer.Typer `app` for a group.
COMMANDS = [
    "loopback",
    "send",
    "receive",
    "run",
    "encode",
    "decode",
    "play",
    "info",
    "budget",
    "doctor",
    "analyze",
    "lab",
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"xsgate {version('xsgate')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """An open JPEG XS codec and video-over-IP gateway.

    A command exits with 2 for bad usage or input, and with 1 if a link or a check fails.

    \b
    Example:
        xsgate loopback 1080p50 --frames 250
    """


@functools.cache
def root_command() -> Any:
    app = typer.Typer(
        no_args_is_help=True,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    groups = [app]
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
            groups.append(module.app)
        else:
            app.command(name)(module.command)
    for group in groups:
        for command in group.registered_commands:
            assert command.callback
            command.cls, command.callback = PlainHelp, with_flag_groups(command.callback)
    return typer.main.get_command(app)


def execute(arguments: Sequence[str]) -> int:
    """Runs a command line and returns its exit code."""
    try:
        result = root_command().main(list(arguments), prog_name="xsgate", standalone_mode=False)
    except typer.Abort:
        return 130
    except typer.TyperException as error:
        message = error.format_message()
        if message.startswith("Usage:"):  # a group that was given no command shows its help
            print(message)
            return 2
        context = getattr(error, "ctx", None)
        return _fail(f"{_reworded(message)} See '{context.command_path if context else 'xsgate'} --help'.")
    except (UserError, OSError) as error:
        return _fail(describe(error))
    except MemoryError:
        return _fail("Out of memory. Use a smaller picture, or raise this process's memory limit.")
    except ValueError as error:
        # The codec can have raised only if it was imported, and importing it here would slow --help.
        if isinstance(error, getattr(sys.modules.get("xsgate.codec"), "CodestreamError", ())):
            return _fail(f"The JPEG XS data cannot be read: {describe(error)}")
        if "XSGATE_SIMD" in str(error):  # raised wherever the codec is first used
            return _fail(describe(error))
        raise
    return result if isinstance(result, int) else 0


def _reworded(message: str) -> str:
    """Typer's complaint about a value, in the form that a profile's keys get."""
    message = re.sub(r"^Invalid value for '(.+?)': (Value error, |Input )?", r"\1: ", message)
    return _with_full_stop(re.sub(r", unable to parse .*", "", message))


def _with_full_stop(message: str) -> str:
    """But not after a pip command, which is there to be copied."""
    return message if message.endswith((".", "?", ".)", "?)", "]'")) else f"{message}."


def _fail(message: str) -> int:
    note(_with_full_stop(message))
    return 2


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a link's name may not fit the terminal's encoding
    sys.exit(execute(sys.argv[1:]))

"""xsgate info"""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from gateway.cli import options
from gateway.errors import printable


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="JPEG XS, an SDP, a link profile or its name, or - for a pipe."),
    ],
    as_json: options.Json = False,
) -> None:
    """Describe JPEG XS codestreams, an SDP or a link profile.

    For a profile, it checks every key and shows it with its default filled in.

    \b
    Examples:
        xsgate info clip.jxs
        xsgate info camera.sdp --json
    """
    from gateway.describe import describe_file

    facts = describe_file(file)
    print(json.dumps({"version": 1} | facts, indent=2, default=str) if as_json else "\n".join(_lines(facts)))


def _lines(facts: dict[str, Any], indent: str = "") -> Iterator[str]:
    for key, value in facts.items():
        label = printable(f"{indent}{key}:")
        many = isinstance(value, list | tuple)
        if value is None or value in ({}, (), []):
            continue
        if isinstance(value, dict):
            yield label
            yield from _lines(value, indent + "  ")
        elif many and (isinstance(value[0], dict) or key == "notes"):
            yield from _lines(
                {f"{key.removesuffix('s')} {n}": item for n, item in enumerate(value, 1)}, indent
            )
        else:
            text = (
                ", ".join(map(str, value)) if many else f"0x{value:04X}" if key in ("ppih", "plev") else value
            )
            yield f"{label:22} {printable(str(text))}"

"""xsgate analyze"""

from typing import Annotated

import typer

from xsgate.gateway.cli import options
from xsgate.gateway.errors import UserError


def command(
    capture: Annotated[
        str, typer.Argument(metavar="CAPTURE", help="A pcap or pcapng file, perhaps compressed.")
    ],
    sdp: Annotated[
        str | None, typer.Option("--sdp", metavar="FILE", help="Check the streams against this SDP.")
    ] = None,
    to: Annotated[
        str | None,
        typer.Option("--to", metavar="HOST:PORT", help="Only what is sent there; a port alone will do."),
    ] = None,
    extract: Annotated[
        str | None,
        typer.Option(
            "--extract",
            metavar="SINK",
            help="Write the first JPEG XS stream: coded to a folder, .jxs, .ts or .mp4, "
            "or decoded to .mkv, .raw or %04d.png.",
        ),
    ] = None,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Exit with 1 unless there is whole JPEG XS, and no fault anywhere."),
    ] = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> int:
    """Check the streams in a packet capture.

    It decodes every JPEG XS picture, and reports format, loss, pacing by ST 2110-21, and where the boxes, the
    SDP and the codestream disagree.

    \b
    Examples:
        xsgate analyze link.pcap --sdp link.sdp
        xsgate analyze link.pcapng --to 5004 --extract pictures.jxs
    """
    import ipaddress

    from xsgate.gateway import analysis, declarations
    from xsgate.gateway.profile.values import parse_address

    try:
        only = parse_address(to, "*") if to else None
        if only and only.host != "*":
            only = only._replace(host=str(ipaddress.ip_address(only.host)))
    except ValueError as error:
        raise UserError(f"--to: {error}") from None
    session = declarations.read_session(sdp) if sdp else None
    facts = analysis.analyze(capture, session, only, extract, overwrite, options.note)
    if as_json:
        options.print_json(facts)
    else:
        print(analysis.as_text(facts))
    checked = any(stream.get("pictures", {}).get("intact") for stream in facts["streams"])
    return int(strict and (not checked or any(stream["faults"] for stream in facts["streams"])))

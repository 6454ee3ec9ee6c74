"""xsgate budget"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from xsgate.gateway.cli import completion, options
from xsgate.gateway.errors import UserError

if TYPE_CHECKING:
    from xsgate.gateway.budget import Budget
    from xsgate.gateway.link.trial import Trial


def command(
    profile: Annotated[
        str | None,
        typer.Argument(
            metavar="PROFILE",
            help="A link profile: a file, or a name from --list.",
            autocompletion=completion.profiles,
        ),
    ] = None,
    *,
    video: Annotated[
        str | None,
        typer.Option(
            "--video",
            metavar="FORMAT",
            help='The pictures, as in 1080i50, 2160p59.94 or "4Kp60 4:4:4 12-bit".',
        ),
    ] = None,
    link: Annotated[
        str | None,
        typer.Option(
            "--link",
            metavar="TYPE",
            help="HD-SDI, 3G-SDI, 6G-SDI, 12G-SDI, 1GbE, 2.5GbE, 10GbE, 25GbE, 100GbE, or a rate, as in "
            "600Mb/s.  [default: the slowest Ethernet that fits]",
        ),
    ] = None,
    raster: Annotated[
        str | None,
        typer.Option("--raster", metavar="FORMAT", help="The SDI raster, as in 1080p60 or 2048x1080p30."),
    ] = None,
    streams: Annotated[
        int | None, typer.Option("--streams", metavar="N", min=1, help="Streams that share the link.")
    ] = None,
    round_trip: Annotated[
        str | None,
        typer.Option(
            "--round-trip", metavar="TIME", help="Plan for SRT on a route with this round trip, as in 40ms."
        ),
    ] = None,
    loss: Annotated[
        str | None, typer.Option("--loss", metavar="SHARE", help="Packet loss on that route, as in 1%.")
    ] = None,
    compression: options.RateFlags,
    sets: options.Set = None,
    trial: Annotated[
        bool, typer.Option("--trial", help="Also try each end for a moment, to see if this host carries it.")
    ] = False,
    as_json: options.Json = False,
    shipped: Annotated[bool, typer.Option("--list", help="List the profiles that come with xsgate.")] = False,
) -> int:
    """Work out whether a stream fits its link.

    It also says how many such streams the link holds. Exits with 0 if the stream fits and 1 if not.
    "--bpp fit" takes the highest rate that fits.

    \b
    Examples:
        xsgate budget --video 2160p59.94 --link 1GbE
        xsgate budget 1080p50 --streams 2 --bpp fit
        xsgate budget 2160p59.94 --trial
        xsgate budget 1080p50 --link 500Mb/s --round-trip 40ms --loss 1%
    """
    from xsgate.gateway.budget import budget
    from xsgate.gateway.profile import load_profile, shipped_profiles

    flags = options.as_sets(
        {
            "video": video,
            "link.type": link,
            "link.raster": raster,
            "link.streams": streams,
            "link.round_trip": round_trip,
            "link.loss": loss,
        }
    )
    sets = [*flags, *compression.sets(), *(sets or ())]
    if shipped:
        if profile or sets or trial:
            raise UserError("--list shows the shipped profiles as they are. Leave out all else but --json.")
        _list([budget(load_profile(path)) for path in shipped_profiles().values()], as_json)
        return 0
    if profile is None and not any(setting.lower().startswith("video") for setting in sets):
        raise UserError("There is no stream to plan. Give a profile such as 1080p50, or --video.")
    loaded = load_profile(profile, sets)
    result, host = budget(loaded), None
    if trial:
        from xsgate.gateway.link.trial import try_host

        host = try_host(loaded)
    if as_json:
        options.print_json(asdict(result) | ({"host": asdict(host)} if host else {}))
    else:
        print(_text(result), *(["", *_host(host)] if host else []), sep="\n")
    return 0 if result.fits and (not host or host.carried) else 1


def _host(trial: "Trial") -> list[str]:
    ends = {f"Sending, {preset}": end for preset, end in trial.send.items()} | {"Receiving": trial.receive}
    verdict = "carries" if trial.carried else "does not carry"
    return [
        f"This host {verdict} it, one end at a time, on {trial.cores:g} core{'s' * (trial.cores != 1)}.",
        *(
            f"{name:16}{end.cores:9.2f} cores{'' if end.carried else '  too many'}"
            for name, end in ends.items()
        ),
    ]


def _list(budgets: list["Budget"], as_json: bool) -> None:
    if as_json:
        options.print_json({"profiles": [asdict(budget) for budget in budgets]})
        return
    for budget in budgets:
        link = budget.link if budget.streams == 1 else f"{budget.streams} on {budget.link}"
        print(f"{budget.name:24}{budget.video:32}{budget.bpp:6.2f} bpp {budget.ratio:5.1f}:1  {link}")


def _text(budget: "Budget") -> str:
    count = f"{budget.streams} x " if budget.streams > 1 else ""
    verdict = f"{count}{budget.video} {'fits' if budget.fits else 'does not fit'} {budget.link}."
    lines = [verdict, *(budget.advice or [_capacity(budget)]), "", *_rates(budget), "", *_times(budget)]
    if budget.srt and budget.srt["latency_ms"]:
        route = "for a round trip of {round_trip_ms:g} ms and {loss:.2%} loss".format_map(budget.srt)
        lines.append(f"{'SRT latency':16}{budget.srt['latency_ms']:9} ms     advised {route}")
    lines += (f"\nNote: {warning}" for warning in budget.warnings)
    return "\n".join(line.rstrip() for line in lines)


def _capacity(budget: "Budget") -> str:
    streams = f"{budget.max_streams} stream{'s' if budget.max_streams > 1 else ''}"
    return f"The link holds {streams} like this, or {budget.streams} at up to {budget.max_bpp:g} bpp."


def _rates(budget: "Budget") -> list[str]:
    essences = [("Audio", budget.audio_mbps, ""), ("Ancillary data", budget.ancillary_mbps, "an allowance")]
    needs = f"; needs {budget.required_ratio:.1f}:1" if budget.required_ratio > 1 else ""
    nominal = "nominal" if budget.link.endswith("SDI") else f"of {budget.line_mbps:g}"
    rows = [
        ("Uncompressed", budget.uncompressed_mbps, "each stream" if budget.streams > 1 else ""),
        ("JPEG XS", budget.payload_mbps, f"{budget.bpp:.3g} bpp, {budget.ratio:.1f}:1"),
        *(row for row in essences if row[1]),
        *([("SRT", budget.srt["overhead_mbps"], "its headers and retransmissions")] if budget.srt else []),
        ("On the wire", budget.wire_mbps, "as RTP on Ethernet, with every header"),
        ("Available", budget.available_mbps, f"{nominal}{needs}"),
        *(
            [("SDI mapping", budget.mapping_mbps, f"in a {budget.raster} raster")]
            if budget.mapping_mbps
            else []
        ),
        ("Headroom", budget.headroom_mbps, f"after {budget.streams} streams" if budget.streams > 1 else ""),
    ]
    return [f"{label:16}{rate:9.1f} Mb/s   {remark}" for label, rate, remark in rows]


def _times(budget: "Budget") -> list[str]:
    latency = budget.latency
    limit = f"budget {latency['budget_lines']:.4g} lines" if latency["budget_lines"] else ""
    rows = [
        ("Design latency", latency["design_lines"], latency["design_us"], limit),
        *((f"  {name}", stage["lines"], stage["us"], "") for name, stage in latency["stages"].items()),
    ]
    return [f"{label:16}{lines:9.1f} lines {us:7.0f} us   {remark}" for label, lines, us, remark in rows]

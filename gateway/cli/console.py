"""The live status line and the closing summary."""

import asyncio
import shutil
import sys
from collections.abc import Callable, Sequence

from xsgate.gateway.daemon.link import Link
from xsgate.gateway.errors import counted, printable
from xsgate.gateway.figures import Report

_WIPE = "\r\x1b[K"


def status(report: Report) -> str:
    frames, packets, lines = report["frames"], report["packets"], report["latency"]["lines"]
    parts = [
        f"{report['name']} {report['state']}",
        counted(frames["received"] or frames["sent"] or 0, "frame"),
    ]
    if (rate := report["bandwidth"]["wire_mbps"]) is not None:
        parts.append(f"{rate:.1f} Mb/s")
    if lines["p50"] is not None:
        parts.append(f"latency {lines['p50']:.0f} lines (p99 {lines['p99']:.0f})")
    if (display := report.get("display")) and (delay := display["delay_us"]["p50"]) is not None:
        parts.append(f"display +{delay / 1000:.1f} ms")
    if packets["lost"] is not None:
        parts.append(
            f"{counted(packets['lost'], 'packet')} lost, {counted(frames['damaged'], 'frame')} damaged"
        )
    if frames["dropped"]:
        parts.append(f"{frames['dropped']} dropped")
    return printable(", ".join(parts))


async def show_status(links: Callable[[], Sequence[Link]]) -> None:
    try:
        while True:
            line = " | ".join(status(link.snapshot()) for link in links())
            print(_WIPE + line[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)
            await asyncio.sleep(0.5)
    finally:
        print(_WIPE, end="", file=sys.stderr, flush=True)


def summary(report: Report) -> str:
    rows = [
        (
            "Frames",
            _counts(
                report["frames"],
                ("sent", "received", "damaged", "dropped"),
                ("lost", "repeated", "recovering"),
            ),
        ),
        (
            "Packets",
            _counts(
                report["packets"],
                ("sent", "received", "lost"),
                ("dropped", "repaired", "reordered", "duplicate", "late", "invalid", "foreign"),
            ),
        ),
    ]
    if len(report["paths"]) > 1:
        rows += [
            ("Path", f"{path['address']}: {counted(path['packets'], 'packet')}, {path['lost']} lost")
            for path in report["paths"]
        ]
    rows += [("SRT", _srt(each)) for each in report.get("srt", ())]
    rows += _latency(report["latency"]) + _display(report) + _bandwidth(report)
    if (pacing := report["pacing"])["violations"] is not None:
        verdict = (
            f"exceeded in {counted(pacing['violations'], 'picture')}" if pacing["violations"] else "held"
        )
        rows.append(
            ("Pacing", f"ST 2110-21 wide {verdict}: peak {pacing['peak']} of {pacing['cmax']} packets")
        )
    rows += [("Deviation", f"{text} ({count})") for text, count in report["deviations"].items()]
    title = f"{report['name']}: {report['video'] or 'no stream'}, {report['seconds']:.1f} s"
    return "\n".join([printable(title), *(f"  {name:<18}{text}" for name, text in rows if text)])


def _counts(counts: dict[str, int | None], always: tuple[str, ...], if_any: tuple[str, ...]) -> str:
    shown = [name for name in always if counts[name] is not None] + [name for name in if_any if counts[name]]
    return ", ".join(f"{counts[name]} {name}" for name in shown)


def _srt(connection: Report) -> str:
    text = _counts(connection, ("retransmitted", "dropped"), ("refused",))
    if connection["latency_ms"]:
        text += "; round trip {round_trip_ms:.0f} ms, latency {latency_ms} ms".format_map(connection)
    return text + ("; encrypted" if connection["encrypted"] else "; not encrypted")


def _latency(latency: Report) -> list[tuple[str, str]]:
    rows = []
    if (design := latency["design_lines"]) is not None:
        rows.append(("Design latency", f"at most {design:g} lines ({design * latency['line_us']:.0f} us)"))
    if latency["lines"]["p50"] is not None:
        names = {"p50": "median", "p99": "p99", "max": "max"}
        figures = ", ".join(
            f"{name} {latency['lines'][key]:.0f} lines ({latency['us'][key]:.0f} us)"
            for key, name in names.items()
        )
        rows.append(("Measured latency", f"{figures}; clock: {latency['clock']}"))
    elif latency["clock"]:
        rows.append(("Measured latency", latency["clock"]))
    if (waited := latency["source_wait_us"]) is not None:
        rows.append(("Source wait", f"{waited / 1000:.1f} ms on average, before the measured latency"))
    return rows


def _display(report: Report) -> list[tuple[str, str]]:
    if not (display := report.get("display")) or (delay := display["delay_us"])["p50"] is None:
        return []
    times = f"median {delay['p50'] / 1000:.1f} ms, p99 {delay['p99'] / 1000:.1f} ms after each frame"
    return [
        (
            "Display delay",
            f"{times}; {display['shown']} shown, {display['skipped']} skipped ({display['renderer']})",
        )
    ]


def _bandwidth(report: Report) -> list[tuple[str, str]]:
    rows, rates, budget = [], report["bandwidth"], report["budget"]
    if rates["payload_mbps"] is not None:
        rows.append(
            (
                "Bandwidth",
                f"{rates['payload_mbps']:.1f} Mb/s payload, {rates['wire_mbps']:.1f} Mb/s on the wire",
            )
        )
    if budget["fits"] is not None:
        verdict = "fits" if budget["fits"] else "DOES NOT FIT"
        rows.append(("Link", f"{verdict} {budget['link']} ({budget['available_mbps']:g} Mb/s available)"))
    return rows

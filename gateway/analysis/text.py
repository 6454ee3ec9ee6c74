"""An analysis for the terminal."""

from collections.abc import Iterator, Mapping

from xsgate.gateway.analysis.stream import Facts
from xsgate.gateway.errors import counted, printable

_TITLES: dict[str | None, str] = {
    "jxsv": "JPEG XS",
    "raw": "Uncompressed video",
    "smpte291": "Ancillary data",
    "MP2T": "MPEG-TS",
    "FEC": "Parity (FEC)",
    **dict.fromkeys(("PCM", "L16", "L24"), "Audio"),
    None: "Unknown RTP",
}


def as_text(facts: Facts) -> str:
    lines = []
    for stream in facts["streams"]:
        title = _TITLES.get(stream["encoding"], stream["encoding"])
        lines.append(f"{title} from {stream['source']} to {stream['destination']}")
        lines += [f"  {label:11}{text}" for label, text in _rows(stream)] + [""]
    if not facts["streams"]:
        lines.append("No RTP stream was found.")
    if facts["skipped"]:
        lines.append(
            "Skipped: " + "; ".join(f"{cause} ({count})" for cause, count in facts["skipped"].items()) + "."
        )
    if extracted := facts["extracted"]:
        pictures = counted(extracted["pictures"], "picture")
        lines.append(f"Wrote {pictures} of {extracted['destination']} to {extracted['to']}.")
    return "\n".join(map(printable, [*lines, *facts["notes"]])).rstrip()


def _counts(counts: Mapping[str, int], *always: str) -> str:
    return ", ".join(
        f"{count} {name.replace('_', ' ')}" for name, count in counts.items() if count or name in always
    )


def _rows(stream: Facts) -> Iterator[tuple[str, str]]:
    rate = stream["bandwidth"]["wire_mbps"]
    speed = f", {rate:.4g} Mb/s on the wire" if rate else ""
    yield (
        "RTP",
        "payload type {payload_type}, SSRC 0x{ssrc:08X}, {seconds:.3f} s".format_map(stream) + speed,
    )
    if video := stream.get("video"):
        colour = (
            f", {video['colorimetry']} {video['transfer']}, {video['range']} range"
            if "range" in video
            else ""
        )
        yield "Video", video["name"] + colour
    if coded := stream.get("codestream"):
        names = " ".join(filter(None, (coded["profile"], coded["level"], coded["sublevel"]))) or "no profile"
        yield (
            "Coding",
            names + ", {bpp:.3g} bpp, {packets} packets per picture in {packet_mode} mode".format_map(coded),
        )
    yield (
        "Packets",
        _counts({key: n for key, n in stream["packets"].items() if key != "largest_udp_size"}, "lost"),
    )
    if "pictures" in stream:
        yield "Pictures", _counts(stream["pictures"], "intact", "damaged")
    if stream.get("ancillary"):
        yield "Carries", _counts(stream["ancillary"])
    if paced := stream.get("pacing"):
        meets = ", ".join(paced["meets"]) or "no sender type"
        yield (
            "Pacing",
            "peak {peak} of {cmax} packets allowed to {sender_type}; meets ".format_map(paced) + meets,
        )
    if told := stream.get("ipmx"):
        yield (
            "IPMX",
            counted(told["reports"], "sender report")
            + "; clock {reference_clock}, media clock {media_clock}".format_map(told),
        )
        if (delay := told["first_packet_us"]) is not None:
            yield (
                "",
                f"pictures begin to arrive {delay:.0f} us after their time, if the capture's clock agrees",
            )
        if (lead := told["ahead_of_video_us"]) is not None:
            yield "", f"the audio arrives {abs(lead):.0f} us {'before' if lead > 0 else 'after'} its video"
    for number, (text, count) in enumerate(stream["faults"].items()):
        yield "" if number else "Faults", f"{text} ({count})" if count > 1 else text
    if not stream["faults"]:
        yield "Faults", "none found"
    for number, (text, doubt) in enumerate(stream["unproven"].items()):
        yield "" if number else "Unproven", f"{text}, but {doubt}"

"""Whether a link is healthy now, and why not."""

from collections.abc import Iterator
from typing import Any

from xsgate.gateway.dashboard.changes import Report, growth, value

WINDOW_SECONDS = 10

_DOWN = {
    "starting": "The link is starting.",
    "waiting": "No stream has arrived yet.",
    "silent": "The stream has stopped: no packets are arriving.",
    "slate": "The source is lost; a slate is being sent.",
    "stopped": "The link has stopped.",
    "failed": "The link has failed.",
}
_FAULTS = (
    ("frames", "lost", "frame", "lost"),
    ("frames", "damaged", "frame", "damaged"),
    ("frames", "dropped", "frame", "dropped"),
    ("frames", "repeated", "frame", "repeated for a late source"),
    ("packets", "lost", "packet", "lost"),
    ("packets", "repaired", "packet", "repaired by FEC"),
    ("audio", "silent_samples", "audio sample", "replaced by silence"),
    ("input", "damaged", "picture", "of the uncompressed input damaged"),
    ("pacing", "violations", "packet", "sent beyond the ST 2110-21 model"),
)


def judge(before: Report, now: Report, recent: dict[str, Any]) -> dict[str, Any]:
    """The status is "down" with no picture, "degraded" with a fault in the last seconds, or "healthy"."""
    if now["state"] != "running":
        reasons = [_DOWN.get(now["state"], f"The link is {now['state']}.")]
        if now["state"] == "failed":
            reasons += [event["text"] for event in now["events"] if event["level"] == "error"][-1:]
        return {"status": "down", "reasons": reasons}
    reasons = list(_faults(before, now, recent))
    return {"status": "degraded" if reasons else "healthy", "reasons": reasons}


def _faults(before: Report, now: Report, recent: dict[str, Any]) -> Iterator[str]:
    def counted(count: int, thing: str, fate: str) -> str:
        return f"{count} {thing}{'s' if count > 1 else ''} {fate} in the last {WINDOW_SECONDS} s."

    for section, key, thing, fate in _FAULTS:
        if count := growth(before, now, section, key):
            yield counted(count, thing, fate)

    arrivals = [growth(before, now, "paths", index, "packets") for index in range(len(now["paths"]))]
    for index, path in enumerate(now["paths"]):
        if len(arrivals) > 1 and any(arrivals) and arrivals[index] == 0:
            yield f"Path {index + 1} ({path['address']}) carries nothing."
        elif len(arrivals) > 1 and (count := recent["path_lost"][index]):
            yield counted(count, "packet", f"missing on path {index + 1}")

    if value(now, "budget", "fits") is False:
        yield "The stream is over its link's budget."
    # The budget limits only the design latency, but a whole frame of measured latency is trouble anywhere.
    if recent["p99_lines"] and recent["frames_per_second"]:
        micros = recent["p99_lines"] * now["latency"]["line_us"]
        if micros > 1e6 / recent["frames_per_second"]:
            yield f"Latency is above one frame: {micros / 1000:.0f} ms at p99."

"""Whether a link is healthy now, and why not."""

from collections.abc import Iterator
from typing import Any

from xsgate.gateway.dashboard.changes import growth, value
from xsgate.gateway.figures import Report, readings
from xsgate.gateway.stats import Stats

WINDOW_SECONDS = 10

_DOWN = {
    "starting": "The link is starting.",
    "waiting": "No picture has arrived yet.",
    "silent": "The stream has stopped: no packets are arriving.",
    "undecodable": "Packets arrive, but no picture can be decoded.",
    "stalled": "The source has stalled.",
    "blocked": "No picture is delivered: the network or the output is blocked.",
    "slate": "The source is lost; a slate is being sent.",
    "stopped": "The link has stopped.",
    "failed": "The link has failed.",
}
_OWN = ("frames", "packets", "pacing")  # the sections that are about the video, which goes without saying


def judge(before: Report, lately: Report, now: Report, recent: dict[str, Any]) -> dict[str, Any]:
    """The status is "down" with no picture, "degraded" with a fault in the last seconds, or "healthy".

    A link that has been told to carry no video is "idle". A path is judged only since `lately`.
    """
    if now["state"] == "idle":
        return {"status": "idle", "reasons": ["The video is switched off."]}
    if now["state"] != "running":
        reasons = [_DOWN.get(now["state"], f"The link is {now['state']}.")]
        if now["state"] in ("failed", "blocked"):
            reasons += [event["text"] for event in now["events"] if event["level"] == "error"][-1:]
        return {"status": "down", "reasons": reasons}
    reasons = list(_faults(before, lately, now, recent))
    return {"status": "degraded" if reasons else "healthy", "reasons": reasons}


def _faults(before: Report, lately: Report, now: Report, recent: dict[str, Any]) -> Iterator[str]:
    def counted(count: int, unit: str, fate: str) -> str:
        return (
            f"{count} {unit if count > 1 else unit.removesuffix('s')} {fate} in the last {WINDOW_SECONDS} s."
        )

    for keys, _, figure, _ in readings(Stats, now):
        if figure.fault and (count := growth(before, now, *keys)):
            where = " ".join(str(key) for key in keys[:-1] if key not in _OWN)
            yield (f"{where.capitalize()}: " if where else "") + counted(count, figure.unit, figure.fault)

    arrivals = [growth(lately, now, "paths", index, "packets") for index in range(len(now["paths"]))]
    for index, path in enumerate(now["paths"]):
        if len(arrivals) > 1 and any(arrivals) and arrivals[index] == 0:
            yield f"Path {index + 1} ({path['address']}) carries no packets."
        elif len(arrivals) > 1 and (count := recent["path_lost"][index]):
            yield counted(count, "packets", f"missing on path {index + 1}")

    if value(now, "ptp", "locked") is False:
        yield "The clock is not locked to PTP."
    if value(now, "budget", "fits") is False:
        yield "The stream is over its link's budget."
    # The budget limits only the design latency, but a whole frame of measured latency is trouble anywhere.
    if recent["p99_lines"] and recent["frames_per_second"]:
        micros = recent["p99_lines"] * now["latency"]["line_us"]
        # SRT's delay is meant. It counts twice because the histogram's buckets are that coarse up there.
        meant = [each["latency_ms"] + each["round_trip_ms"] for each in now.get("srt", ()) if each["peer"]]
        if micros > 1e6 / recent["frames_per_second"] + 2000 * max(meant, default=0):
            yield f"Latency is above one frame: {micros / 1000:.0f} ms at p99."

"""Turns a sender's counters into its events and its part of the report."""

import errno
import os

from xsgate.gateway import _native
from xsgate.gateway.errors import counted
from xsgate.gateway.figures import Report, merge
from xsgate.gateway.link import report
from xsgate.gateway.link.events import Events, Flow, Rises
from xsgate.gateway.link.sending.input import Input
from xsgate.gateway.media.paths import SendPath
from xsgate.transport import sockets


class SenderWatch:
    """There are no `outlets` while the video is off."""

    def __init__(
        self, native: _native.Sender, opened: Input, outlets: list[SendPath], flowing: bool, events: Events
    ) -> None:
        self._native, self._outlets, self._events = native, outlets, events
        self._video = opened.profile.video
        rtp = opened.profile.rtp
        self._paced = not opened.info.lossless and rtp.pacing == "wide" and not rtp.over_srt
        self._rises = Rises(events)
        patience = report.stop_seconds(self._video)
        self._coded, self._leaving = Flow(patience, flowing), Flow(patience, flowing)
        self._format = report.of_format(opened.profile)
        if plan := opened.plan:
            design = {"design_lines": plan.design_lines, "design_stages": plan.stages}
            self._format = merge(self._format, {"latency": design})
        self._follow_carriers()  # or the first packets would count as sent

    def _follow_carriers(self) -> None:
        for index, out in enumerate(self._outlets):
            self._native.set_carrier(index, out.carrier)

    def check(self) -> str:
        """Tells what has happened since the last call, and returns the link's state."""
        counters, rises = self._native.counters(), self._rises
        if not self._outlets:
            return "idle"
        self._follow_carriers()
        for out in self._outlets:
            if not out.carrier:
                self._events.error(f"The interface towards {out} is down, or its cable is out.")
        for out, (_, failed, error, segments) in zip(self._outlets, counters["paths"], strict=True):
            where = sockets.show(out.address, out.port)
            if (count := rises(out, failed)) and out.carrier:
                cause = os.strerror(error or errno.ENETDOWN)  # without a carrier, a send gives no error
                self._events.error(
                    f"{counted(count, 'packet')} could not be sent to {where}: {cause}.", where
                )
            if rises(("no batches", out), not segments):
                self._events.warning(
                    f"Packets to {where} go one at a time, which takes more CPU. "
                    "UDP GSO needs Linux 4.18 and checksum offload (ethtool -K INTERFACE tx on)."
                )
        rises.warn(
            counters["violations"] if self._paced else 0,
            "The sender fell behind, and broke ST 2110-21 pacing in {} pictures to catch up. "
            "rtp.strict_pacing drops frames instead; rtp.pacing=link claims no sender type.",
        )
        rises.warn(
            counters["with_excess_bits"] > 0,
            f"The input has samples above {self._video.depth} bits. Check video.depth.",
        )
        coded = self._coded.follow(counters["frames"])
        if self._leaving.follow(counters["packets"] - counters["unsent"]):
            return "running"
        return "blocked" if coded and counters["unsent"] else "stalled" if counters["frames"] else "waiting"

    def measurements(self) -> Report:
        if not self._outlets:
            return self._format | {"frames": {"sent": 0}, "packets": {"sent": 0}}
        counters = self._native.counters()
        seconds, ipv6 = float(counters["frames"] / self._video.rate), ":" in self._outlets[0].address
        packets, unsent = (
            counters["packets"] - counters["unsent"],
            counters["unsent_pictures"] // self._video.fields,
        )
        share = packets / max(1, counters["packets"])  # parity's own fate is not known
        left = {name: round(counters[name] * share) for name in ("parity", "parity_bytes")}
        left["bytes"] = counters["bytes"] - counters["unsent_bytes"]
        measured = report.of_traffic(left, packets, seconds, ipv6) | {
            "frames": {"sent": max(0, counters["frames"] - unsent), "dropped": unsent}
            | ({"refreshes": counters["refreshes"]} if counters["refreshes"] else {}),
            "packets": {"sent": packets, "dropped": counters["unsent"]},
            "paths": report.of_paths(self._outlets, counters["paths"]),
            "latency": {"stages": {name: counters[name] for name in ("encode", "pacing")}},
            "pacing": {name: counters[name] for name in ("cmax", "peak", "violations") if self._paced},
        }
        return merge(self._format, measured)

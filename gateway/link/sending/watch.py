"""Turns a sender's counters into its events and its part of the report."""

import os

from xsgate.gateway import _native
from xsgate.gateway.link import report
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.sending.input import Input
from xsgate.gateway.media.paths import SendPath
from xsgate.transport import sockets


class SenderWatch:
    """`player` is None where a source's lines go straight to the encoder."""

    def __init__(
        self,
        native: _native.Sender,
        player: _native.Player | None,
        opened: Input,
        outlets: list[SendPath],
        events: Events,
    ) -> None:
        self._native, self._player, self._outlets, self._events = native, player, outlets, events
        self._video = opened.profile.video
        self._paced = not opened.info.lossless and opened.profile.rtp.pacing == "wide"
        self._rises = Rises(events)
        self._format = report.of_format(opened.profile)
        if plan := opened.plan:
            design = {"design_lines": plan.design_lines, "design_stages": plan.stages}
            self._format = report.merge(self._format, {"latency": design})

    def check(self) -> None:
        """Tells what has happened since the last call."""
        counters, rises = self._native.counters(), self._rises
        for out, (_, failed, error, segments) in zip(self._outlets, counters["paths"], strict=True):
            where = sockets.show(out.address, out.port)
            if count := rises(out, failed):
                self._events.error(
                    f"{count} packets could not be sent to {where}: {os.strerror(error)}.", where
                )
            if rises(("no batches", out), not segments):
                self._events.warning(
                    f"Packets to {where} go one at a time, which takes more CPU. "
                    "Batches need Linux 4.18 and checksum offload (ethtool -K INTERFACE tx on)."
                )
        rises.warn(
            self._player.counters()["dropped"] if self._player else 0,
            "{} frames dropped: the source or the encoder is out of step with the clock.",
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

    def measurements(self) -> report.Report:
        counters = self._native.counters()
        played = self._player.counters() if self._player else {"dropped": 0, "repeated": 0}
        seconds, ipv6 = float(counters["frames"] / self._video.rate), ":" in self._outlets[0].address
        both = played | counters
        paths = report.of_paths(self._outlets, counters["paths"])
        measured = report.of_traffic(counters, counters["packets"], seconds, ipv6) | {
            "frames": {
                "sent": counters["frames"],
                "dropped": played["dropped"],
                "repeated": played["repeated"],
            },
            "packets": {"sent": max(path["packets"] for path in paths)},
            "paths": paths,
            "latency": {
                "stages": {name: both[name] for name in ("wake", "encode", "pacing") if name in both}
            },
            "pacing": {name: counters[name] for name in ("cmax", "peak", "violations")}
            if self._paced
            else {},
        }
        return report.merge(self._format, measured)

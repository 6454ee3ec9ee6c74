"""Links in the words of IS-04, with BCP-006-01 for JPEG XS and BCP-002 for groups and names."""

import math
import socket
import uuid
from collections.abc import Iterator, Mapping, Sequence

from xsgate.gateway import host_clock
from xsgate.gateway.nmos.capabilities import interlace_mode, media_type, packet_mode, rational
from xsgate.gateway.nmos.panel import Panel, Terminal
from xsgate.gateway.nmos.parameters import Site
from xsgate.gateway.nmos.refusal import Json
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import Address
from xsgate.transport import sdp, sockets

RTP = "urn:x-nmos:transport:rtp"
_FORMATS = {"video": "video", "audio": "audio", "ancillary": "data"}
_PTP = "IEEE1588-2008"
_CHANNELS = {1: ["M1"], 2: ["L", "R"]}
_NO_GRANDMASTER = "ff-ff-ff-ff-ff-ff-ff-ff"


class Description:
    """All of a node's resources at one moment. `streams` are what the senders send, by their ids."""

    def __init__(
        self,
        node: str,
        site: Site,
        protocol: str,
        addresses: Sequence[Address],
        panels: Sequence[Panel],
        streams: Mapping[str, sdp.Stream],
    ) -> None:
        self._node, self._site, self._protocol, self._addresses = node, site, protocol, addresses
        self._panels, self._streams = panels, streams
        self._connection_apis = [f"{protocol}://{address}/x-nmos/connection/v1.1/" for address in addresses]
        self._clocks: list[Json] = []
        self._macs = site.interfaces.macs

    def __iter__(self) -> Iterator[tuple[str, Json]]:
        for panel in self._panels:
            self._clock_name(_host_clock(host_clock.read(panel.job.profile.rtp)))
        for panel in self._panels:
            device = self._device(panel)
            yield "device", device
            for terminal in panel.terminals:
                common = {"device_id": device["id"]} | _core(terminal.id, _label(terminal))
                if terminal.port.sending:
                    yield from self._sending(terminal, common)
                else:
                    yield "receiver", common | self._receiver(terminal)
        yield "node", self._self()

    def _self(self) -> Json:
        host = socket.gethostname()
        endpoints = [
            {"host": host, "port": port, "protocol": self._protocol, "authorization": False}
            for host, port in self._addresses
        ]
        return _core(self._node, f"xsgate on {host}") | {
            "tags": _asset(self._node),
            "href": f"{self._protocol}://{self._addresses[0]}/",
            "hostname": host,
            "api": {"versions": ["v1.3"], "endpoints": endpoints},
            "caps": {},
            "services": [],
            "clocks": [{"name": f"clk{number}"} | clock for number, clock in enumerate(self._clocks)],
            "interfaces": [
                {"name": name, "chassis_id": None, "port_id": mac.lower()} for name, mac in self._macs.items()
            ],
        }

    def _device(self, panel: Panel) -> Json:
        name, identity = panel.job.profile.name, self._id(f"{panel.job.profile.name}/device")
        function = "Encoder" if panel.job.role == "send" else "Decoder"
        control = {"type": "urn:x-nmos:control:sr-ctrl/v1.1", "authorization": False}
        return _core(identity, name) | {
            "tags": _asset(identity) | {"urn:x-nmos:tag:asset:function/v1.0": [function]},
            "type": "urn:x-nmos:device:generic",
            "node_id": self._node,
            "senders": [each.id for each in panel.terminals if each.port.sending],
            "receivers": [each.id for each in panel.terminals if not each.port.sending],
            "controls": [control | {"href": href} for href in self._connection_apis],
        }

    def _sending(self, terminal: Terminal, common: Json) -> Iterator[tuple[str, Json]]:
        sender = common | self._terminal(terminal) | {"flow_id": None, "manifest_href": None}
        if stream := self._streams.get(terminal.id):
            video = terminal.panel.link.profile.video
            rate = stream.clock_rate if terminal.port.essence == "audio" else video.rate
            essence = common | {"format": _format(terminal), "parents": [], "grain_rate": rational(rate)}
            source = essence | {"id": self._id(f"{terminal.port.name}/source"), "caps": {}}
            source["clock_name"] = self._clock_name(self._clock_of(terminal, stream))
            flow = essence | {"id": self._id(f"{terminal.port.name}/flow"), "source_id": source["id"]}
            flow["media_type"] = media_type(stream.encoding)
            if terminal.port.essence == "audio":
                symbols = _CHANNELS.get(stream.channels) or [f"U{n + 1:02}" for n in range(stream.channels)]
                source["channels"] = [{"label": symbol, "symbol": symbol} for symbol in symbols]
                flow |= {"sample_rate": rational(stream.clock_rate), "bit_depth": int(stream.encoding[1:])}
            elif terminal.port.essence == "video" and stream.video:
                flow |= _picture(video)
                sender |= _stated(st2110_21_sender_type=stream.video.sender_type)
            if stream.encoding == "jxsv" and (told := stream.video):
                bits = terminal.panel.link.codestream_bit_rate
                flow |= _stated(
                    profile=told.profile, level=told.level, sublevel=told.sublevel, fbblevel=told.fbblevel
                )
                flow |= _stated(bit_rate=bits and math.ceil(bits / 1000))
                sender |= _stated(bit_rate=stream.kbps, packet_transmission_mode=packet_mode(told))
            manifest = f"{self._connection_apis[0]}single/senders/{terminal.id}/transportfile"
            sender |= {"flow_id": flow["id"], "manifest_href": manifest}
            yield "source", source
            yield "flow", flow
        yield "sender", sender

    def _receiver(self, terminal: Terminal) -> Json:
        return self._terminal(terminal) | {"format": _format(terminal), "caps": terminal.caps}

    def _terminal(self, terminal: Terminal) -> Json:
        port, active = terminal.port, terminal.active
        enabled = active.staged["master_enable"]
        to_many = port.sending and any(
            sockets.is_multicast(route.destination.host) for route in active.routes
        )
        peer = {
            "receiver_id" if port.sending else "sender_id": active.peer if enabled and not to_many else None
        }
        names = (self._site.interfaces.name_of.get(leg.local) for leg in active.legs)
        group = f"{port.link.replace(':', ' ')} {'out' if port.sending else 'in'}"
        return {
            "tags": {"urn:x-nmos:tag:grouphint/v1.0": [f"{group}:{port.essence.capitalize()}"]},
            "transport": RTP,
            "interface_bindings": [name or next(iter(self._macs), "lo") for name in names],
            "subscription": peer | {"active": enabled},
        }

    def _clock_of(self, terminal: Terminal, stream: sdp.Stream) -> Json:
        """A bridge passes on the timestamps, and so the clock, of another device."""
        own = host_clock.read(terminal.panel.job.profile.rtp)
        kind, _, reference = (stream.reference_clock or "").partition(f"={_PTP}:")
        if kind != "ptp":
            return {"ref_type": "internal"}
        if reference != own.reference:
            grandmaster = reference.partition(":")[0]
            named = len(grandmaster) == len(_NO_GRANDMASTER) and set(grandmaster.lower()) <= set(
                "-0123456789abcdef"
            )
            own = host_clock.HostClock(grandmaster if named else None, locked=True, traceable=not named)
        return _host_clock(own)

    def _clock_name(self, clock: Json) -> str:
        if clock not in self._clocks:
            self._clocks.append(clock)
        return f"clk{self._clocks.index(clock)}"

    def _id(self, name: str) -> str:
        return str(uuid.uuid5(uuid.UUID(self._node), name))


def _core(identity: str, label: str) -> Json:
    return {"id": identity, "label": label, "description": f"On {socket.gethostname()}", "tags": {}}


def _label(terminal: Terminal) -> str:
    port = terminal.port
    video = "ST 2110-20" if port.facility else "JPEG XS"
    return f"{port.link} {video if port.essence == 'video' else port.essence}"


def _format(terminal: Terminal) -> str:
    return f"urn:x-nmos:format:{_FORMATS[terminal.port.essence]}"


def _asset(instance: str) -> Json:
    facts = {"manufacturer": "xsgate", "product": "xsgate", "instance-id": instance}
    return {f"urn:x-nmos:tag:asset:{key}/v1.0": [value] for key, value in facts.items()}


def _host_clock(clock: host_clock.HostClock) -> Json:
    if not (clock.grandmaster or clock.locked):
        return {"ref_type": "internal"}
    gmid = (clock.grandmaster or _NO_GRANDMASTER).lower()
    return {
        "ref_type": "ptp",
        "version": _PTP,
        "gmid": gmid,
        "traceable": clock.traceable,
        "locked": clock.locked,
    }


def _picture(video: Video) -> Json:
    names = ("R", "G", "B", "A") if video.rgb else ("Y", "Cb", "Cr", "A")
    return {
        "frame_width": video.width,
        "frame_height": video.height,
        "interlace_mode": interlace_mode(video.scan),
        "colorspace": video.colorimetry,
        "transfer_characteristic": video.transfer,
        "components": [
            {"name": name, "width": width, "height": height, "bit_depth": video.depth}
            for name, (height, width) in zip(names, video.format.shapes, strict=False)
        ],
    }


def _stated(**keys: object) -> Json:
    return {key: value for key, value in keys.items() if value and value != "Unrestricted"}

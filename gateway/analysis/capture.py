"""Sorts a capture's datagrams into streams."""

from collections import Counter, deque
from contextlib import ExitStack

from xsgate.gateway.analysis import packets
from xsgate.gateway.analysis.extraction import Extraction
from xsgate.gateway.analysis.ipmx import SenderReports
from xsgate.gateway.analysis.jpeg_xs import JpegXsStream
from xsgate.gateway.analysis.packets import Packet
from xsgate.gateway.analysis.stream import Facts, Stream
from xsgate.gateway.analysis.uncompressed import AncillaryStream, RawVideoStream
from xsgate.gateway.errors import UserError, counted
from xsgate.gateway.media.base import Notify, ignore
from xsgate.gateway.profile.values import Address
from xsgate.transport import capture, clock, sdp

MAX_STREAMS = 256
_PACKETS_TO_TELL = 32  # a stream's kind
_MOST_UNDECIDED, _MOST_UNDECIDED_BYTES = 4096, 32 << 20
_MOST_ALIASES = 1 << 16
_NEAR = 256  # sequence numbers within which another source port carries on the same stream
_PARITY_STEPS = (2, 4)  # from a stream's port to those of its FEC
_KINDS: dict[str | None, type[Stream]] = {
    "jxsv": JpegXsStream,
    "raw": RawVideoStream,
    "smpte291": AncillaryStream,
}

Key = tuple[str, int, str, int, int]  # source and destination with their ports, and the SSRC


def _route(key: Key, ports_below: int = 0) -> tuple[str, str, int]:
    return key[0], key[2], key[3] - ports_below


class _Sorter:
    def __init__(
        self, session: sdp.Session | None, only: Address | None, extraction: Extraction | None
    ) -> None:
        self.streams: dict[Key, Stream] = {}
        self.skipped: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.notes: list[str] = []
        self._session, self._only, self._extraction = session, only, extraction
        self._undecided: dict[Key, list[Packet]] = {}
        self._undecided_bytes = 0
        self._routes: Counter[tuple[str, str, int]] = Counter()  # of the streams, decided or not
        self._reports = SenderReports(MAX_STREAMS)
        self._aliases: dict[Key, Key] = {}
        # Each sender's stream, with its latest sequence numbers and timestamps.
        self._latest: dict[tuple[str, str, int, int], tuple[Key, deque[tuple[int, int]]]] = {}

    def add(self, whole: capture.Datagram) -> None:
        if self._only and (self._only.port != whole.port or self._only.host not in ("*", whole.destination)):
            self.skipped["to other destinations"] += 1
            return
        datagrams = list(packets.unbatched(whole))
        if len(datagrams) > 1:
            self._note("Some packets were captured coalesced (GSO or GRO), and were split.")
        if tunnel := whole.vantage.tunnel:
            self._note(f"Packets were taken out of their {tunnel} tunnel.")
        for datagram in datagrams:
            if not (packet := packets.parse(datagram, len(datagrams) > 1)):
                if not self._reports.add(datagram):
                    self.skipped[packets.kind_of_other(datagram.payload)] += 1
                continue
            key = self._key(packet)
            if stream := self.streams.get(key):
                stream.add(packet)
                continue
            self._routes[_route(key)] += key not in self._undecided
            self._undecided.setdefault(key, []).append(packet)
            self._undecided_bytes += len(datagram.payload)
            if len(self._undecided[key]) == _PACKETS_TO_TELL:
                self._decide(key)
            while len(self._undecided) > _MOST_UNDECIDED or self._undecided_bytes > _MOST_UNDECIDED_BYTES:
                self._decide(next(iter(self._undecided)))

    def _key(self, packet: Packet) -> Key:
        """Some senders spread one stream over several source ports."""
        datagram = packet.datagram
        key = (datagram.source, datagram.source_port, datagram.destination, datagram.port, packet.ssrc)
        sender = (datagram.source, datagram.destination, datagram.port, packet.ssrc)
        known, recent = self._latest.get(sender) or (key, deque(maxlen=_NEAR))
        new = key not in self.streams and key not in self._undecided and key not in self._aliases
        if new and recent and all(packet.sequence != sequence for sequence, _ in recent):
            sequence, timestamp = recent[-1]
            step = (packet.sequence - sequence + _NEAR) % 2**16
            ticks = clock.ticks_between(timestamp, packet.timestamp)
            if step <= 2 * _NEAR and abs(ticks) < clock.VIDEO_RATE and len(self._aliases) < _MOST_ALIASES:
                self._aliases[key] = known
        key = self._aliases.get(key, key)
        if key == known and (len(self._latest) < MAX_STREAMS or sender in self._latest):
            recent.append((packet.sequence, packet.timestamp))
            self._latest[sender] = known, recent
        return key

    def finish(self) -> list[Facts]:
        for key in list(self._undecided):
            self._decide(key)
        streams = sorted(self.streams.values(), key=lambda stream: stream.first.datagram.time_ns)
        found = [stream.finish(self.dropped) for stream in streams]
        self._reports.judge(streams, found)
        if copies := sum(stream.sightings.copies for stream in streams):
            self.skipped["copies made by the capture"] = copies
            self._note(
                "Packets were captured twice, as on the interfaces of a bond or bridge. Each counts once."
            )
        if any(2 * facts["packets"]["duplicate"] > facts["packets"]["received"] for facts in found):
            self._note(
                "Most packets were captured twice, as by a mirror of both directions. Each counts once."
            )
        for who, count in self.dropped.items():
            self._note(f"The capture is incomplete: {who} dropped {counted(count, 'packet')}.")
        if any(facts["packets"]["cut_short"] for facts in found):
            self._note("The capture cut packets short, so their pictures are not checked. Use tcpdump -s 0.")
        if self._session and not any(stream.told for stream in streams):
            self._note("The SDP describes none of these streams.")
        return found

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _decide(self, key: Key) -> None:
        first = self._undecided.pop(key)
        self._undecided_bytes -= sum(len(packet.datagram.payload) for packet in first)
        if len(self.streams) == MAX_STREAMS:
            self._skip(key, f"beyond the first {MAX_STREAMS} streams", len(first))
            return
        encoding = packets.encoding_of(first)
        told = self._described(first[0].datagram, encoding)
        if told and encoding in (None, "PCM"):
            encoding = told.encoding
        if encoding is None and any(_route(key, step) in self._routes for step in _PARITY_STEPS):
            encoding = "FEC"
        if encoding is None and len(first) < 3:  # any datagram can look like RTP by chance
            self._skip(key, "other UDP", len(first))
            return
        stream = self.streams[key] = _KINDS.get(encoding, Stream)(first[0], encoding, told)
        if self._extraction and not self._extraction.stream and isinstance(stream, JpegXsStream):
            self._extraction.follow(stream)
        for packet in first:
            stream.add(packet)

    def _skip(self, key: Key, why: str, count: int) -> None:
        self.skipped[why] += count
        self._routes[_route(key)] -= 1
        if not self._routes[_route(key)]:
            del self._routes[_route(key)]

    def _described(self, datagram: capture.Datagram, encoding: str | None) -> sdp.Stream | None:
        streams = self._session.streams if self._session else ()
        for stream in streams:
            if any(
                (path.address, path.port) == (datagram.destination, datagram.port) for path in stream.paths
            ):
                return stream
        # Addresses are often changed on the way. One stream of each side can still be compared.
        alike = [stream for stream in streams if stream.encoding == encoding]
        if len(alike) == 1 and not any(stream.encoding == encoding for stream in self.streams.values()):
            self._note(
                f"The SDP has another address than {datagram.destination}; it is compared all the same."
            )
            return alike[0]
        return None


def analyze(
    path: str,
    session: sdp.Session | None = None,
    only: Address | None = None,
    extract: str | None = None,
    overwrite: bool = False,
    notify: Notify = ignore,
) -> Facts:
    """The host of `only` may be "*". `extract` takes the pictures of the first JPEG XS stream."""
    with ExitStack() as stack:
        extraction = Extraction(extract, overwrite, notify, stack) if extract else None
        sorter = _Sorter(session, only, extraction)
        try:
            for datagram in capture.read(path, sorter.skipped, sorter.dropped):
                sorter.add(datagram)
        except capture.CaptureError as error:
            raise UserError(f"{path}: {error}.") from None
        streams = sorter.finish()
        extracted = None
        if extraction:
            extraction.flush()
            if not (extraction.stream and extraction.count):
                raise UserError(
                    f"{path} has no whole JPEG XS frame to extract. See what it has without --extract."
                )
            extracted = {
                "destination": extraction.stream.destination,
                "pictures": extraction.count,
                "to": extract,
            }
    notes = [*sorter.notes, *(f"SDP, {note}." for note in (session.notes if session else ()))]
    return {
        "version": 1,
        "streams": streams,
        "skipped": dict(sorter.skipped),
        "extracted": extracted,
        "notes": notes,
    }

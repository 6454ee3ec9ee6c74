"""The header metadata of an OP1a file: one material package that plays all of one file package."""

import struct
import uuid
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction

from xsgate.transport.mxf import klv
from xsgate.transport.mxf.picture import SUB_DESCRIPTOR, PictureTrack
from xsgate.transport.mxf.tags import Tag, primer, set_key
from xsgate.transport.timecode import Timecode

AUDIO_RATE, SAMPLE_BYTES = 48000, 3
INDEX_SID, BODY_SID = 1, 2
UNKNOWN_DURATION = -1

_PREFACE, _IDENTIFICATION, _CONTENT_STORAGE, _CONTAINER_DATA = 0x2F00, 0x3000, 0x1800, 0x2300
_MATERIAL_PACKAGE, _SOURCE_PACKAGE, _TRACK, _SEQUENCE = 0x3600, 0x3700, 0x3B00, 0x0F00
_SOURCE_CLIP, _TIMECODE, _MULTIPLE_DESCRIPTOR, _WAVE_DESCRIPTOR = 0x1100, 0x1400, 0x4400, 0x4800
_TIMECODE_DATA, _PICTURE_DATA, _SOUND_DATA = (
    klv.label(f"04010101 010302{end}") for end in ("0101", "0201", "0202")
)
_WAVE_CONTAINER = klv.label("04010101 0d010301020601")
_MULTIPLE_CONTAINER = klv.label("04010103 0d010301027f01")
_UMID = bytes.fromhex("060a2b34 01010105 01010f20 13000000")  # then a UUID
_PRODUCT = uuid.UUID("7c1f0b52-6d0e-4a7b-9b1e-5a3c8e2d4f61").bytes
_TIMECODE_TRACK, _VIDEO_TRACK = 1, 2  # audio follows


@dataclass(frozen=True)
class Contents:
    """What a file holds. Each audio channel is a track of its own, as edit suites expect."""

    rate: Fraction
    picture: PictureTrack
    channels: int
    start: Timecode
    version: str  # of the program that writes it
    created: datetime = field(default_factory=lambda: datetime.now(UTC))
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    @property
    def pattern(self) -> bytes:
        return klv.label("04010101 0d0102010101" + ("09" if self.channels else "01"))

    @property
    def containers(self) -> bytes:
        with_audio = [_WAVE_CONTAINER, _MULTIPLE_CONTAINER] if self.channels else []
        return klv.batch([self.picture.container, *with_audio])

    @property
    def track_numbers(self) -> list[bytes]:
        """The video's, then each channel's. They also end the keys of the essence."""
        return [b"\x15\x01\x1a\x00", *(bytes([0x16, self.channels, 1, n]) for n in range(self.channels))]


def write(contents: Contents, duration: int) -> bytes:
    """Its size and its identifiers are the same whatever the duration, so it can be written over itself."""
    return _Sets(contents, duration).written


def _text(text: str) -> bytes:
    return text.encode("utf-16-be")


class _Sets:
    def __init__(self, contents: Contents, duration: int) -> None:
        self._contents, self._duration = contents, duration.to_bytes(8, signed=True)
        self._sets: list[bytes] = []
        when = contents.created
        self._when = struct.pack(">H6B", *when.timetuple()[:6], when.microsecond // 4000)
        self._file_package = _UMID + self._uid("file")
        self._preface()
        self.written = primer() + b"".join(reversed(self._sets))  # the preface must come first

    def _uid(self, name: str) -> bytes:
        return uuid.uuid5(self._contents.identity, name).bytes

    def _add(self, kind: int, items: klv.Items) -> bytes:
        """Returns the reference to the set."""
        instance = self._uid(str(len(self._sets)))
        self._sets.append(klv.local_set(set_key(kind), {Tag.INSTANCE: instance, **items}))
        return instance

    def _preface(self) -> None:
        identification: klv.Items = {
            Tag.GENERATION: self._uid("generation"),
            Tag.COMPANY: _text("xsgate"),
            Tag.PRODUCT: _text("xsgate"),
            Tag.PRODUCT_VERSION: _text(self._contents.version),
            Tag.PRODUCT_UID: _PRODUCT,
            Tag.GENERATED: self._when,
        }
        data: klv.Items = {
            Tag.LINKED_PACKAGE: self._file_package,
            Tag.INDEX_SID: INDEX_SID.to_bytes(4),
            Tag.BODY_SID: BODY_SID.to_bytes(4),
        }
        storage: klv.Items = {
            Tag.PACKAGES: klv.batch([self._package(_MATERIAL_PACKAGE), self._package(_SOURCE_PACKAGE)]),
            Tag.CONTAINER_DATA: klv.batch([self._add(_CONTAINER_DATA, data)]),
        }
        preface: klv.Items = {
            Tag.MODIFIED: self._when,
            Tag.VERSION: b"\1\3",
            Tag.CONTENT_STORAGE: self._add(_CONTENT_STORAGE, storage),
            Tag.IDENTIFICATIONS: klv.batch([self._add(_IDENTIFICATION, identification)]),
            Tag.OPERATIONAL_PATTERN: self._contents.pattern,
            Tag.ESSENCE_CONTAINERS: self._contents.containers,
            Tag.DM_SCHEMES: klv.batch([]),
        }
        self._add(_PREFACE, preface)

    def _package(self, kind: int) -> bytes:
        material, start = kind == _MATERIAL_PACKAGE, self._contents.start
        timecode: klv.Items = {
            Tag.TIMECODE_BASE: start.base.to_bytes(2),
            Tag.START_TIMECODE: start.frames.to_bytes(8),
            Tag.DROP_FRAME: bytes([start.drop]),
        }
        tracks = [self._track(_TIMECODE_TRACK, "TC1", bytes(4), _TIMECODE_DATA, _TIMECODE, timecode)]
        for n, number in enumerate(self._contents.track_numbers):
            clip: klv.Items = {
                Tag.START_POSITION: bytes(8),
                Tag.SOURCE_PACKAGE: self._file_package if material else bytes(32),
                Tag.SOURCE_TRACK: (_VIDEO_TRACK + n if material else 0).to_bytes(4),
            }
            name, data = (f"A{n}", _SOUND_DATA) if n else ("V1", _PICTURE_DATA)
            tracks.append(
                self._track(
                    _VIDEO_TRACK + n, name, bytes(4) if material else number, data, _SOURCE_CLIP, clip
                )
            )
        items: dict[int, bytes] = {
            Tag.PACKAGE_UID: _UMID + self._uid("material") if material else self._file_package,
            Tag.PACKAGE_CREATED: self._when,
            Tag.PACKAGE_MODIFIED: self._when,
            Tag.TRACKS: klv.batch(tracks),
        }
        if not material:
            items[Tag.DESCRIPTOR] = self._descriptors()
        return self._add(kind, items)

    def _track(
        self, identifier: int, name: str, number: bytes, data: bytes, kind: int, items: klv.Items
    ) -> bytes:
        common: dict[int, bytes] = {Tag.DATA_DEFINITION: data, Tag.DURATION: self._duration}
        component = self._add(kind, {**common, **items})
        track: klv.Items = {
            Tag.TRACK_ID: identifier.to_bytes(4),
            Tag.TRACK_NUMBER: number,
            Tag.TRACK_NAME: _text(name),
            Tag.EDIT_RATE: klv.rational(self._contents.rate),
            Tag.ORIGIN: bytes(8),
            Tag.SEQUENCE: self._add(_SEQUENCE, {**common, Tag.COMPONENTS: klv.batch([component])}),
        }
        return self._add(_TRACK, track)

    def _descriptor(self, kind: int, container: bytes, items: klv.Items) -> bytes:
        common: klv.Items = {
            Tag.SAMPLE_RATE: klv.rational(self._contents.rate),
            Tag.CONTAINER_DURATION: self._duration,
            Tag.ESSENCE_CONTAINER: container,
        }
        return self._add(kind, {**common, **items})

    def _descriptors(self) -> bytes:
        picture = self._contents.picture
        kind, items = picture.descriptor()
        links: klv.Items = {
            Tag.LINKED_TRACK: _VIDEO_TRACK.to_bytes(4),
            Tag.SUB_DESCRIPTORS: klv.batch([self._add(SUB_DESCRIPTOR, picture.sub_descriptor())]),
        }
        found = [self._descriptor(kind, picture.container, {**links, **items})]
        for channel in range(self._contents.channels):
            wave: klv.Items = {
                Tag.LINKED_TRACK: (_VIDEO_TRACK + 1 + channel).to_bytes(4),
                Tag.AUDIO_RATE: klv.rational(Fraction(AUDIO_RATE)),
                Tag.LOCKED: b"\1",
                Tag.CHANNELS: (1).to_bytes(4),
                Tag.QUANTISATION_BITS: (8 * SAMPLE_BYTES).to_bytes(4),
                Tag.BLOCK_ALIGN: SAMPLE_BYTES.to_bytes(2),
                Tag.BYTES_A_SECOND: (SAMPLE_BYTES * AUDIO_RATE).to_bytes(4),
            }
            found.append(self._descriptor(_WAVE_DESCRIPTOR, _WAVE_CONTAINER, wave))
        if len(found) == 1:
            return found[0]
        return self._descriptor(
            _MULTIPLE_DESCRIPTOR, _MULTIPLE_CONTAINER, {Tag.FILE_DESCRIPTORS: klv.batch(found)}
        )

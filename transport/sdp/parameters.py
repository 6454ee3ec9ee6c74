"""Reads the a=fmtp line of a video stream (RFC 9134 section 7.1, ST 2110-20 section 7)."""

import re
from fractions import Fraction

from xsgate.transport.sdp.lines import Line, shown
from xsgate.transport.sdp.model import Video

_SUBSAMPLED = [
    f"{space}-4:{rest}" for space in ("YCbCr", "CLYCbCr", "ICtCp") for rest in ("4:4", "2:2", "2:0")
]
_NAMES = {
    "sampling": " ".join([*_SUBSAMPLED, "RGB XYZ KEY UNSPECIFIED"]),
    "colorimetry": "BT601-5 BT709-2 SMPTE240M BT601 BT709 BT2020 BT2100 ST2065-1 ST2065-3 XYZ"
    " ALPHA UNSPECIFIED",
    "tcs": "SDR PQ HLG LINEAR BT2100LINPQ BT2100LINHLG ST2065-1 ST428-1 DENSITY ST2115LOGS3 UNSPECIFIED",
    "range": "NARROW FULLPROTECT FULL",
    "tp": "2110TPN 2110TPNL 2110TPW",
    "profile": "Light422.10 Light444.12 Light-Subline422.10 Main420.12 Main422.10 Main444.12 Main4444.12"
    " High420.12 High444.12 High4444.12 MLS.12 LightBayer MainBayer HighBayer"
    " CHigh444.12 TDC444.12 TDCMLS444.12 MLS.16",
    "level": "1k-1 2k-1 4k-1 4k-2 4k-3 5k-1 8k-1 8k-2 8k-3 10k-1 Bayer2k-1 Bayer4k-1 Bayer8k-1 Bayer8k-2"
    " Bayer8k-3 Bayer16k-1 Bayer16k-2 Bayer16k-3 Bayer20k-1",
    "sublevel": "Full Sublev2bpp Sublev3bpp Sublev4bpp Sublev6bpp Sublev9bpp Sublev12bpp",
    "fbblevel": "FbblevFull Fbblev3bpp Fbblev4.5bpp Fbblev8bpp Fbblev12bpp",
}
_ENTRY = re.compile(r"([^\s;=]+)(?: ?= ?(\{[^}]*\}|\"[^\"]*\"|[^\s;]*))?")
_RATE = re.compile(r"[0-9]{1,10}(/[1-9][0-9]{0,9}|\.[0-9]{1,10})?")


def frame_rate(line: Line, name: str, text: str | None) -> Fraction:
    if text is None or not _RATE.fullmatch(text) or not 0 < Fraction(text) <= 1000:
        raise line.error(f"{name} must be a rate such as 50 or 60000/1001, not {shown(text or '')}")
    rate = Fraction(text)
    slowed = Fraction(round(rate) * 1000, 1001)
    return slowed if "." in text and rate.denominator > 1 and abs(rate - slowed) < 0.005 else rate


def _letters(name: str) -> str:
    return re.sub(r"[-._]", "", name).lower()


class Parameters:
    """The entries of one a=fmtp line. Each is taken out as it is understood."""

    def __init__(self, line: Line, text: str, notes: list[str]) -> None:
        self._line, self._notes = line, notes
        self._entries: dict[str, tuple[str, str | None]] = {}
        for match in _ENTRY.finditer(text):
            name, value = match[1], match[2] and match[2].strip('"')
            if (earlier := self._entries.get(name.lower())) is not None:
                if name.lower() != "did_sdid":  # the one parameter that may be repeated (RFC 8331)
                    raise line.error(f"the parameter {shown(name)} is given twice; remove one")
                value = f"{earlier[1]}; DID_SDID={value}"
            self._entries[name.lower()] = name, value

    def rest(self) -> dict[str, str | None]:
        return dict(self._entries.values())

    def video(self, stated_rate: Fraction | None) -> Video:
        packet_mode, in_order = self._integer("packetmode", 0, 1), self._integer("transmode", 0, 1) != 0
        if packet_mode == 0 and not in_order:
            raise self._line.error("transmode=0 (any order) needs packetmode=1 (slices)")
        if entry := self._entries.pop("exactframerate", None):
            stated_rate = frame_rate(self._line, "exactframerate", entry[1])
        return Video(
            width=self._integer("width", 1, 32767),
            height=self._integer("height", 1, 32767),
            rate=stated_rate,
            scan=self._scan(),
            sampling=self._name("sampling"),
            depth=self._integer("depth", 1, 32),
            colorimetry=self._name("colorimetry"),
            tcs=self._name("tcs"),
            range=self._name("range"),
            sender_type=self._name("tp"),
            packet_mode=packet_mode,
            in_order=in_order,
            profile=self._name("profile"),
            level=self._name("level"),
            sublevel=self._name("sublevel"),
            fbblevel=self._name("fbblevel"),
        )

    def _note(self, text: str) -> None:
        self._notes.append(f"line {self._line.number}: {text}")

    def _integer(self, key: str, low: int, high: int) -> int | None:
        entry = self._entries.pop(key, None)
        return None if entry is None else self._line.integer(key, entry[1], low, high)

    def _flag(self, key: str) -> bool:
        entry = self._entries.pop(key, None)
        return entry is not None and (entry[1] or "").lower() not in ("0", "false", "no")

    def _scan(self) -> str:
        interlaced, misspelt, segmented = map(self._flag, ("interlace", "interlaced", "segmented"))
        if misspelt:
            self._note("'interlaced' was read as 'interlace'")
        if segmented and not (interlaced or misspelt):
            self._note("'segmented' should come with 'interlace'")
        return "psf" if segmented else "interlaced" if interlaced or misspelt else "progressive"

    def _name(self, key: str) -> str | None:
        name, value = self._entries.pop(key, (key, None))
        if not value:
            return None
        known = next((known for known in _NAMES[key].split() if _letters(known) == _letters(value)), None)
        if known is None:
            self._note(f"{shown(value)} is not a known value of {name}")
        return known or value

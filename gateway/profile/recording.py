"""How a receiver's output is cut into files, and how long those are kept."""

from typing import Annotated

from pydantic import Field

from xsgate.gateway.profile.values import Section, parse_quantity, parsed, plain, shown
from xsgate.transport import timecode

_SECONDS = {
    name: seconds
    for seconds, names in {
        1: "s sec second seconds",
        60: "min mins minute minutes",
        3600: "h hour hours",
        86400: "d day days",
    }.items()
    for name in names.split()
}
_BYTES = {"b": 1, "bytes": 1} | {
    f"{prefix}{binary}b": base**power
    for power, prefix in enumerate("kmgt", 1)
    for binary, base in (("", 1000), ("i", 1024))
}
_LEAST_BYTES = 100_000


def _parse_time(text: str) -> str:
    seconds = _amount(text, _SECONDS, "10 min, 1 h or 30 d")
    if not 1 <= seconds <= 36500 * 86400:
        raise ValueError(f"{shown(text)} is outside 1 s to 100 years.")
    return text


def _parse_bytes(text: str) -> str:
    if _amount(text, _BYTES, "500 MB or 4 GiB") < _LEAST_BYTES:
        raise ValueError(f"{shown(text)} is less than {plain(_LEAST_BYTES / 1000)} kB.")
    return text


def _parse_timecode(text: str) -> str:
    if not timecode.is_label(text):
        raise ValueError(
            f'{shown(text)} is not a timecode. Write "10:00:00:00", or "10:00:00;00" for drop frame.'
        )
    return text


def _amount(text: str, units: dict[str, int], example: str = "") -> float:
    number, factor = parse_quantity(text, units, example)
    return float(number * factor)


class Recording(Section):
    """For file outputs."""

    segment_time: Annotated[str, parsed(_parse_time)] | None = Field(
        default=None, description="Longest file, as in 10 min."
    )
    segment_size: Annotated[str, parsed(_parse_bytes)] | None = Field(
        default=None, description="Largest file, as in 4 GB."
    )
    keep: Annotated[str, parsed(_parse_time)] | None = Field(
        default=None, description="Age at which files are deleted, as in 30 d."
    )
    timecode: Annotated[str, parsed(_parse_timecode)] | None = Field(
        default=None, description="Start timecode of an MXF file."
    )

    @property
    def segment_seconds(self) -> float | None:
        return _amount(self.segment_time, _SECONDS) if self.segment_time else None

    @property
    def segment_bytes(self) -> float | None:
        return _amount(self.segment_size, _BYTES) if self.segment_size else None

    @property
    def keep_seconds(self) -> float | None:
        return _amount(self.keep, _SECONDS) if self.keep else None

"""Makes a whole codestream of one with gaps, with slices of a neighbouring picture."""

from collections.abc import Sequence
from itertools import pairwise

from xsgate import codec
from xsgate.gateway import _native

_END_MARKER = b"\xff\x11"


def _with_size(header: bytes, size: int) -> bytes:
    """Lcod opens the picture header, which follows SOC and the capabilities."""
    at = 8 + int.from_bytes(header[4:6])
    return header[:at] + size.to_bytes(4) + header[at + 4 :]


def mend(runs: Sequence[bytes], stand_in: bytes) -> tuple[bytes, float] | None:
    """The codestream, and the share of its slices that are its own. None if the two are coded differently."""
    info = codec.info(stand_in)
    header = stand_in[: info.header_size]
    if len(runs[0]) >= len(header) and _with_size(runs[0][: len(header)], 0) != _with_size(header, 0):
        return None
    own = {number: data for run in runs for number, data in _native.whole_slices(header, run).items()}
    places = list(pairwise([len(header), *codec.slice_ends(stand_in)]))
    body = b"".join(own.get(number) or stand_in[start:end] for number, (start, end) in enumerate(places))
    size = 0 if info.lossless else len(header) + len(body) + len(_END_MARKER)
    return _with_size(header, size) + body + _END_MARKER, len(own) / len(places)

"""Reading codestream headers."""

from dataclasses import dataclass

from xsgate.codec import _native, profiles
from xsgate.codec.errors import CodestreamError
from xsgate.codec.picture import BAYER_PATTERNS, SAMPLINGS, Format

Data = bytes | bytearray | memoryview

SIGNATURE_BOX = b"\0\0\0\x0cJXS \r\n\x87\n"
SLICE_MARKER, END_MARKER = b"\xff\x20", b"\xff\x11"


@dataclass(frozen=True)
class Limits:
    """The largest picture that a header may declare."""

    max_side: int = 16384
    max_pixels: int = 2**27


DEFAULT_LIMITS = Limits()
NO_LIMITS = Limits(2**17, 2**34)


@dataclass(frozen=True)
class Info:
    """What a codestream's header says."""

    format: Format
    size: int  # Lcod; 0 if it is not stated
    header_size: int
    ppih: int
    plev: int
    profile: str | None  # None if unrestricted or unknown, as for the next two
    level: str | None
    sublevel: str | None
    slices: int
    slice_height: int
    columns: int
    levels: tuple[int, int]  # of the wavelet: horizontal, vertical
    lossless: bool
    quantiser: str
    signs: str
    nonlinearity: str | None
    temporal: bool = False  # whether pictures may be predicted from the one before (TDC)
    fbblevel: str | None = None


def unboxed(data: Data) -> memoryview:
    """The data as bytes, from the codestream on if it is a still-image file with boxes."""
    view = memoryview(data)
    view = view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
    if view[: len(SIGNATURE_BOX)] != SIGNATURE_BOX:
        return view
    at = 0
    while at + 8 <= len(view):
        size, body = int.from_bytes(view[at : at + 4]), at + 8
        if size == 1:
            size, body = int.from_bytes(view[body : body + 8]), body + 8
        if bytes(view[at + 4 : at + 8]) == b"jp2c":
            return view[body : at + size if size else None]
        if size < 8:
            break
        at += size
    raise CodestreamError(at, "the file's boxes hold no codestream")


def parse_start(data: Data, limits: Limits) -> _native.Header | None:
    """The header, or None if more data is needed."""
    side, pixels = min(limits.max_side, NO_LIMITS.max_side), min(limits.max_pixels, NO_LIMITS.max_pixels)
    return _native.parse_header(data, side, pixels)


def parse(data: Data, limits: Limits) -> _native.Header:
    """The header, with or without slices behind it."""
    header = parse_start(data, limits)
    if header is None:
        try:
            header = parse_start(bytes(data) + SLICE_MARKER, limits)
        except CodestreamError:
            header = None  # the fault lies in what was added, or in what is missing
    if header is None:
        raise CodestreamError(len(data), "the data ends inside the header")
    return header


def is_rgb(header: _native.Header) -> bool:
    return header.colour_transform == 1 and all(factors == (1, 1) for factors in header.subsampling)


def bayer_pattern(header: _native.Header) -> str | None:
    return BAYER_PATTERNS[header.red_column + 2 * header.red_row] if header.colour_transform == 3 else None


def info(data: Data) -> Info:
    """Describe a codestream. Only its header is needed."""
    header = parse(unboxed(data), NO_LIMITS)
    factors = tuple(header.subsampling)
    sampling = next((name for name, known in SAMPLINGS.items() if known == factors), None)
    height, width = header.shapes(0)[0]
    bayer = bayer_pattern(header)
    try:
        format = Format(width, height, sampling or str(factors), header.depth, is_rgb(header), bayer)
    except ValueError as error:
        raise CodestreamError(header.header_size, f"the picture fits no profile: {error}") from None
    return Info(
        format,
        header.codestream_size,
        header.header_size,
        header.profile,
        header.level,
        *profiles.names(header.profile, header.level, bayer is not None),
        slices=header.slice_count,
        slice_height=header.slice_lines * (2 if bayer else 1),
        columns=header.columns,
        levels=(header.levels_x, header.levels_y),
        lossless=header.fraction_bits == 0,
        quantiser="uniform" if header.uniform else "deadzone",
        signs="separate" if header.separate_signs else "inline",
        nonlinearity=(None, "quadratic", "extended")[header.non_linearity],
        temporal=header.temporal,
        fbblevel=profiles.frame_buffer_level(header.level),
    )

"""From a format and settings to a header and a rate schedule, within a profile."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypedDict, Unpack

from xsgate.codec import _native, profiles
from xsgate.codec.header import NO_LIMITS, Info, info, parse
from xsgate.codec.header_writer import Coding, grid, write_header
from xsgate.codec.picture import SAMPLINGS, Format
from xsgate.codec.profiles import Profile
from xsgate.codec.reuse import checked_threads
from xsgate.codec.weights import band_weights

DEFAULT_BPP = 3
DESIGN_LINES = 32
MAX_REFRESH = 100_000
_DEFAULT_BUFFER_LINES = 14
_CURVES = {"quadratic": (1, 0), "extended": (2, 4096, 65536, 3)}


class Settings(TypedDict, total=False):
    """The keywords of plan(), encode() and Encoder. None is the same as leaving one out."""

    bpp: float | Fraction | None
    size: int | None
    profile: str | None
    preset: str | None
    lookahead: int | str | None
    weights: str | None
    rate: float | Fraction | None
    sublevel: str | None
    levels: tuple[int, int] | None
    quantiser: str | None
    signs: str | None
    column_width: int | None
    nonlinearity: str | tuple[Any, ...] | None
    refresh: int | None


class EncoderOptions(NamedTuple):
    """What the native encoder needs beside the header."""

    thorough: bool = False
    lookahead_rows: int = 0
    buffer_lines: int = 0
    visual: bool = False
    refresh_period: int = 1
    threads: int = 1


@dataclass(frozen=True)
class Plan:
    """All that is settled before the first line is coded. Latencies count lines."""

    format: Format
    header: bytes
    size: int  # of every codestream; 0 if lossless
    info: Info
    start_lines: float  # byte k is ready when start_lines + k * height / size lines have gone in
    design_lines: int  # the most that a line waits on a channel of constant rate, whatever the picture
    _control: EncoderOptions = field(repr=False)
    _tetrix_lines: int = field(repr=False)

    @property
    def refresh(self) -> int:
        """The pictures after which a decoder is exact again, whatever it has missed."""
        return self._control.refresh_period if self.info.temporal else 1

    @property
    def stages(self) -> dict[str, int]:
        """design_lines, by cause."""
        cell = 2 if self.format.bayer else 1
        row = cell << self.info.levels[1]
        stages, left = {}, self.design_lines
        for name, lines in (
            ("transform", 3 * row - 2 * cell + self._tetrix_lines),
            ("transmission", row if self.size else 0),
            ("lookahead", self._control.lookahead_rows * row),
            ("smoothing", left),
        ):
            stages[name] = min(lines, left)
            left -= stages[name]
        return stages


def native_options(plan: Plan, threads: int) -> EncoderOptions:
    return plan._control._replace(threads=checked_threads(threads))


def plan(format: Format, **settings: Unpack[Settings]) -> Plan:
    """Check the settings and settle the header. Raises ValueError, naming the fix."""
    if unknown := settings.keys() - Settings.__annotations__:
        raise TypeError(f"unknown setting {min(unknown)!r}: use {', '.join(Settings.__annotations__)}")
    given = ((name, value) for name, value in settings.items() if value is not None)
    return _plan(format, **{name: tuple(v) if isinstance(v, list) else v for name, v in given})


@lru_cache(maxsize=64)
def _plan(format: Format, **given: Any) -> Plan:
    named = profiles.find_profile(given["profile"]) if "profile" in given else None
    size = 0 if named and named.lossless else _size(format, given.get("bpp"), given.get("size"))
    profile = _choose_profile(named, format, size, given)
    thorough = _choice(given, "preset", "quality", "fast") == "quality"
    coding = _coding(format, profile, given)
    width, height = grid(format)

    smallest = parse(write_header(format, coding, 0, 0, 0), NO_LIMITS).least_budget
    if size < smallest and not profile.lossless:
        least = math.ceil(8000 * smallest / (format.width * format.height)) / 1000
        raise ValueError(
            f"{size} bytes cannot hold the headers of a {format} picture: use at least {least} bits per pixel"
        )
    rate = given.get("rate", 0)
    if not 0 <= rate < math.inf:
        raise ValueError(f"a rate of {rate} pictures per second is impossible: give a positive number")
    plev = profiles.lowest_level(width, height, rate) << 8
    if plev and size:
        plev |= profiles.lowest_sublevel(8 * size / (width * height), profile, given.get("sublevel"))
    if plev and profile.temporal:
        # The encoder remembers every bit, and how the lower levels count theirs is not known to us.
        plev |= profiles.FRAME_BUFFER_LEVELS["FbblevFull"]
    if size and profile.temporal and given.get("lookahead") == "frame":
        raise ValueError(
            f"profile {profile.name} does not allow a lookahead of a frame: give a number of lines"
        )
    # Spreading the bytes over a whole frame breaks every profile's buffer model.
    ppih = 0 if size and given.get("lookahead") == "frame" else profile.code
    header = write_header(format, coding, size, ppih, plev)

    cell = 2 if format.bayer else 1
    for rows, buffer_lines in _windows(given.get("lookahead"), profile, height, 1 << coding.levels[1], cell):
        start, latency = _native.channel_timing(header, rows, buffer_lines)
        design_lines = math.ceil(round(latency * cell, 1))
        if design_lines <= DESIGN_LINES * cell:
            break
    control = EncoderOptions(
        thorough, rows, buffer_lines, given.get("weights") == "visual", _refresh(given, rate)
    )
    tetrix_lines = 8 if format.bayer and not coding.tetrix_in_line else 0
    return Plan(format, header, size, info(header), start * cell, design_lines, control, tetrix_lines)


def _refresh(given: dict[str, Any], rate: float) -> int:
    # One picture is cut by joining, and one more passes before the last refresh is on show.
    pictures = given.get("refresh", min(max(int(rate or 60) - 2, 1), MAX_REFRESH))
    if not isinstance(pictures, int) or not 1 <= pictures <= MAX_REFRESH:
        raise ValueError(f"a refresh of {pictures!r} is impossible: give 1 to {MAX_REFRESH} pictures")
    return pictures


def _choice(given: dict[str, Any], name: str, *choices: str) -> str:
    value: str = given.get(name, choices[0])
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}: use {' or '.join(choices)}")
    return value


def _size(format: Format, bpp: float | Fraction | None, size: int | None) -> int:
    if size is not None and bpp is not None:
        raise ValueError("both bpp and size are given: give one")
    if size is None:
        bpp = DEFAULT_BPP if bpp is None else bpp
        if not 0 < bpp < math.inf:
            raise ValueError(f"{bpp} bits per pixel is impossible: give a positive number, such as 3")
        size = Fraction(str(bpp)) * format.width * format.height // 8
    if not 0 <= size < 2**32:
        raise ValueError("a codestream holds from 0 to 4 GiB: use a rate within that")
    return int(size)


def _objection(profile: Profile, format: Format, size: int, given: dict[str, Any]) -> str | None:
    """What the profile does not allow, if anything."""
    sampling = "Bayer" if format.bayer else format.sampling
    horizontal, vertical = _levels(format, profile, given)
    unrestricted = profile.code == 0
    fixed_columns = (
        vertical > 0 or not (profile.uniform or unrestricted) or sampling == "4:2:0" or profile.third_edition
    )
    column_width = given.get("column_width")
    faults = {
        f"{sampling} pictures": sampling not in profile.samplings,
        f"{format.depth} bits": format.depth not in profile.depths,
        f"{vertical} vertical levels": vertical not in profile.vertical_levels,
        f"{horizontal}x{vertical} wavelet levels": profile.temporal
        and (horizontal, vertical) not in profiles.TEMPORAL_WAVELETS,
        "the uniform quantiser": given.get("quantiser") == "uniform" and not profile.uniform,
        "a non-linearity": "nonlinearity" in given and not (format.bayer or unrestricted),
        "columns with these levels": column_width and fixed_columns and not unrestricted,
        "columns so wide": (column_width or 0) > (profile.widest_column or math.inf),
        f"{8 * size / (format.width * format.height):.4g} bits per pixel": (
            8 * size > profile.full_rate * math.prod(grid(format))
        ),
    }
    return next((fault for fault, found in faults.items() if found), None)


def _choose_profile(named: Profile | None, format: Format, size: int, given: dict[str, Any]) -> Profile:
    objection = named and _objection(named, format, size, given)
    if named and not objection:
        return named
    lossy = [profile for profile in profiles.BY_PREFERENCE if not profile.lossless]
    allowing = [profile for profile in lossy if not _objection(profile, format, size, given)]
    if not allowing:
        raise ValueError(f"no profile allows {_objection(lossy[-1], format, size, given)}: use less")
    if named:
        remark = ", though not without loss" if named.lossless else ""
        raise ValueError(f"profile {named.name} does not allow {objection}: {allowing[0].name} does{remark}")
    return allowing[0]


def _subsampling(format: Format) -> tuple[int, int]:
    return max(SAMPLINGS[format.sampling])


def _levels(format: Format, profile: Profile, given: dict[str, Any]) -> tuple[int, int]:
    """The wavelet levels that were asked for, or the most that the profile and the size allow."""
    sx, sy = _subsampling(format)
    step_x, step_y = (2, 2) if format.bayer else (sx, sy)
    if format.width % step_x or format.height % step_y:
        side = "width" if format.width % step_x else "height"
        raise ValueError(f"a {format} picture needs an even {side}: crop or pad it, or use 4:4:4")
    width, height = grid(format)
    most_x = min((width // sx).bit_length() - 1, 5)
    most_y = min((height // sy).bit_length() - 1, most_x)
    if most_x < 1 or most_y < sy - 1:
        raise ValueError(f"a {format} picture is too small: the least is {2 * step_x}x{step_y * sy}")
    levels = given.get("levels", (most_x, min(most_y, max(profile.vertical_levels))))
    if "levels" not in given and levels[1] < sy - 1:
        return most_x, sy - 1  # the profile will object to the sampling
    if len(levels) != 2 or not (1 <= levels[0] <= most_x and sy - 1 <= levels[1] <= min(levels[0], most_y)):
        raise ValueError(
            f"wavelet levels {levels} do not suit a {format} picture: use 1 to {most_x} horizontal and "
            f"{sy - 1} to {min(most_y, 2)} vertical ones, and no more vertical than horizontal"
        )
    return levels[0], levels[1]


def _columns(format: Format, profile: Profile, horizontal: int, given: dict[str, Any]) -> tuple[int, int]:
    """Cw, and the horizontal levels that go with it."""
    width = grid(format)[0]
    widest = given.get("column_width", profile.widest_column or width)
    if widest >= width:
        return 0, horizontal
    for levels in [horizontal] if "levels" in given else range(horizontal, 1, -1):
        narrowest = _subsampling(format)[0] << levels
        for unit in range(widest // (8 * narrowest), 0, -1):
            # This also avoids columns that divide the width, which the reference decoder refuses.
            if width % (8 * unit * narrowest) >= narrowest:
                return unit, levels
    raise ValueError(f"no columns of up to {widest} suit a width of {width}: use wider ones or fewer levels")


def _curve(format: Format, value: str | tuple[Any, ...]) -> tuple[int, ...]:
    name, numbers = (value, []) if isinstance(value, str) else (value[0], list(value[1:]))
    default = _CURVES.get(name)
    if default is None or len(numbers) not in (0, len(default) - 1):
        raise ValueError(
            f"unknown nonlinearity {value!r}: use ('quadratic', offset) or ('extended', T1, T2, E)"
        )
    if format.rgb:
        raise ValueError("a non-linearity does not go with the colour transform: leave out rgb")
    kind, *numbers = (default[0], *map(int, numbers)) if numbers else default
    if kind == 1 and not -(2**15) <= numbers[0] < 2**15:
        raise ValueError(f"an offset of {numbers[0]} is out of range: use -32768 to 32767")
    if kind == 2 and not (1 <= numbers[0] < numbers[1] < 2**18 and 1 <= numbers[2] <= 4):
        raise ValueError(f"{value!r} is out of range: use 1 <= T1 < T2 < 262144, and E from 1 to 4")
    return kind, *numbers


def _coding(format: Format, profile: Profile, given: dict[str, Any]) -> Coding:
    horizontal, vertical = _levels(format, profile, given)
    column_unit, horizontal = _columns(format, profile, horizontal, given)
    levels = horizontal, vertical
    quantisers = ("uniform", "deadzone") if profile.uniform else ("deadzone", "uniform")
    return Coding(
        levels,
        column_unit,
        band_weights(format, levels, _choice(given, "weights", "psnr", "visual")),
        profile.lossless,
        uniform=_choice(given, "quantiser", *quantisers) == "uniform",
        separate_signs=_choice(given, "signs", "separate", "inline") == "separate",
        curve=_curve(format, given["nonlinearity"]) if "nonlinearity" in given else (),
        tetrix_in_line=profile.name == "LightBayer",
        third_edition=profile.third_edition,
        temporal=profile.temporal,
        raw_count_bits=5 if profile.name == "MLS.16" else 4,
    )


def _windows(lookahead: Any, profile: Profile, height: int, row: int, cell: int) -> list[tuple[int, int]]:
    """Choices of lookahead rows and buffer lines, best first. A buffer does more good than lookahead."""
    # Up to a precinct row of the profile's buffer is taken by the unevenness within the row.
    most = max(profile.buffer_lines - row, 0)
    if lookahead is None:
        most = 0 if profile.lossless else min(most, _DEFAULT_BUFFER_LINES, 16 - row)
        return [(1, most)] * (most > 0) + [(0, lines) for lines in range(most, -1, -1)]
    if lookahead == "frame":
        return [(-(-height // row), 2 * height)] if not profile.lossless else [(0, 0)]
    if isinstance(lookahead, str) or not 0 <= lookahead < math.inf:
        raise ValueError(f"a lookahead of {lookahead!r} is impossible: give a number of lines, or 'frame'")
    lines = 0 if profile.lossless else min(int(lookahead) // cell, height)
    return [((lines - min(lines, most)) // row, min(lines, most))]

"""The profiles, levels and sublevels of ISO/IEC 21122-2."""

from typing import NamedTuple


class Profile(NamedTuple):
    name: str
    code: int
    depths: tuple[int, ...]
    samplings: tuple[str, ...]
    vertical_levels: tuple[int, ...]
    full_rate: int  # the bits for each grid point that sublevel Full allows
    buffer_lines: int  # Nsbu
    uniform: bool = True  # whether it has the uniform quantiser
    lossless: bool = False
    widest_column: int | None = None
    third_edition: bool = False
    temporal: bool = False


class Level(NamedTuple):
    name: str
    bayer_name: str
    code: int
    width: int
    pixels: int
    pixel_rate: int


_TO_10, _TO_12, _RAW = (8, 10), (8, 10, 12), tuple(range(10, 17))
_TO_422 = ("4:0:0", "4:2:2")
_TO_444 = (*_TO_422, "4:4:4")
_TO_4444 = (*_TO_444, "4:2:2:4", "4:4:4:4")
_ALL = (*_TO_4444, "4:2:0")

# The first that allows a picture is its default.
BY_PREFERENCE = (
    Profile("High444.12", 0x4A40, _TO_12, _TO_444, (0, 1, 2), 36, 16),
    Profile("High420.12", 0x4240, _TO_12, ("4:2:0",), (1, 2), 18, 16),
    Profile("High4444.12", 0x4E40, _TO_12, _TO_4444, (0, 1, 2), 48, 16),
    Profile("HighBayer", 0xC340, _RAW, ("Bayer",), (0, 1, 2), 64, 16),
    Profile("Main422.10", 0x3540, _TO_10, _TO_422, (0, 1), 20, 16),
    Profile("Main444.12", 0x3A40, _TO_12, _TO_444, (0, 1), 36, 16),
    Profile("Main420.12", 0x3240, _TO_12, ("4:2:0",), (1,), 18, 16),
    Profile("Main4444.12", 0x3E40, _TO_12, _TO_4444, (0, 1), 48, 16),
    Profile("MainBayer", 0xB340, _RAW, ("Bayer",), (0, 1), 64, 8),
    Profile("Light422.10", 0x1500, _TO_10, _TO_422, (0, 1), 20, 4, uniform=False),
    Profile("Light444.12", 0x1A00, _TO_12, _TO_444, (0, 1), 36, 4, uniform=False),
    Profile("Light-Subline422.10", 0x2500, _TO_10, _TO_422, (0,), 20, 2, widest_column=2048),
    Profile("LightBayer", 0x9300, _RAW, ("Bayer",), (0,), 64, 4),
    Profile("MLS.12", 0x6EC0, _TO_12, _ALL, (0, 1, 2), 48, 0, lossless=True),
    Profile("Unrestricted", 0, tuple(range(8, 17)), (*_ALL, "Bayer"), (0, 1, 2), 128, 1 << 17),
)
# Most equipment lacks these, so they have to be asked for.
_CHIGH = Profile("CHigh444.12", 0x4A44, _TO_12, (*_TO_444, "4:2:0"), (0, 1, 2), 36, 16, third_edition=True)
_TDC = _CHIGH._replace(name="TDC444.12", code=0x4A45, temporal=True)
_KNOWN = (
    *BY_PREFERENCE,
    _CHIGH,
    _TDC,
    _TDC._replace(name="TDCMLS444.12", code=0x6A45, buffer_lines=0, lossless=True),
    Profile("MLS.16", 0x6ED0, tuple(range(8, 17)), _ALL, (0, 1, 2), 64, 0, lossless=True, third_edition=True),
)
PROFILES = tuple(profile.name for profile in _KNOWN)
TEMPORAL_WAVELETS = ((5, 2), (5, 1), (4, 1), (4, 0), (3, 0))

# The level, the frame buffer level and the sublevel share Plev.
_LEVEL_BITS, _FRAME_BUFFER_BITS, _SUBLEVEL_BITS = 0xFC00, 0x0360, 0x009F
FRAME_BUFFER_LEVELS = {
    "Fbblev3bpp": 0x0060,
    "Fbblev4.5bpp": 0x0100,
    "Fbblev8bpp": 0x0140,
    "Fbblev12bpp": 0x0300,
    "FbblevFull": 0x0360,
}

# Each is at most four times as high as it is wide.
LEVELS = (
    Level("1k-1", "Bayer2k-1", 0x04, 1280, 2_621_440, 83_558_400),
    Level("2k-1", "Bayer4k-1", 0x10, 2048, 4_194_304, 133_693_440),
    Level("4k-1", "Bayer8k-1", 0x20, 4096, 8_912_896, 267_386_880),
    Level("4k-2", "Bayer8k-2", 0x24, 4096, 16_777_216, 534_773_760),
    Level("4k-3", "Bayer8k-3", 0x28, 4096, 16_777_216, 1_069_547_520),
    Level("8k-1", "Bayer16k-1", 0x30, 8192, 35_651_584, 1_069_547_520),
    Level("8k-2", "Bayer16k-2", 0x34, 8192, 67_108_864, 2_139_095_040),
    Level("8k-3", "Bayer16k-3", 0x38, 8192, 67_108_864, 4_278_190_080),
    Level("10k-1", "Bayer20k-1", 0x40, 10240, 104_857_600, 3_342_336_000),
)

# The code, and the bits for each grid point; Full has its profile's.
SUBLEVELS = {
    "Sublev2bpp": (0x03, 2),
    "Sublev3bpp": (0x04, 3),
    "Sublev4bpp": (0x06, 4),
    "Sublev6bpp": (0x08, 6),
    "Sublev9bpp": (0x0C, 9),
    "Sublev12bpp": (0x10, 12),
    "Full": (0x80, 0),
}


def find_profile(name: str) -> Profile:
    for profile in _KNOWN:
        if profile.name.lower().replace("-", "") == str(name).lower().replace("-", ""):
            return profile
    raise ValueError(f"unknown profile {name!r}: use one of {', '.join(PROFILES)}")


def lowest_level(width: int, height: int, rate: float) -> int:
    """The code of the lowest level that holds this grid; 0, unrestricted, if none does."""
    for level in LEVELS:
        fits = width <= level.width and height <= 4 * level.width and width * height <= level.pixels
        if fits and width * height * rate <= level.pixel_rate:
            return level.code
    return 0


def lowest_sublevel(bits: float, profile: Profile, requested: str | None) -> int:
    """The code of the sublevel for so many bits a grid point."""
    limits = {name: most or profile.full_rate for name, (_, most) in SUBLEVELS.items()}
    # Decoders older than Sublev4bpp refuse it, so it has to be asked for.
    lowest = next(name for name, most in limits.items() if bits <= most and name != "Sublev4bpp")
    if requested is None:
        return SUBLEVELS[lowest][0]
    name = next((name for name in limits if name.lower() == str(requested).lower()), None)
    if name is None:
        raise ValueError(f"unknown sublevel {requested!r}: use one of {', '.join(limits)}")
    if bits > limits[name]:
        raise ValueError(f"{name} does not allow {bits:.3g} bits per pixel: use {lowest}, or a lower rate")
    return SUBLEVELS[name][0]


def names(ppih: int, plev: int, bayer: bool) -> tuple[str | None, str | None, str | None]:
    """The profile, level and sublevel; None where a code is unrestricted or unknown."""
    profiles = {profile.code: profile.name for profile in _KNOWN if profile.code}
    levels = {0x2C: "5k-1"} | {level.code: level.bayer_name if bayer else level.name for level in LEVELS}
    sublevels = {code: name for name, (code, _) in SUBLEVELS.items()}
    return profiles.get(ppih), levels.get((plev & _LEVEL_BITS) >> 8), sublevels.get(plev & _SUBLEVEL_BITS)


def frame_buffer_level(plev: int) -> str | None:
    return next(
        (name for name, code in FRAME_BUFFER_LEVELS.items() if code == plev & _FRAME_BUFFER_BITS), None
    )

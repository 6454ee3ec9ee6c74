"""The kinds of value in a profile. Each is parsed from text as people type it, and written back as text."""

import ipaddress
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Annotated, Any, NamedTuple, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, GetPydanticSchema
from pydantic_core import core_schema

from xsgate.gateway.errors import suggest
from xsgate.gateway.redaction import shown_address


def _defaults_as_typed(schema: dict[str, Any], section: type[BaseModel]) -> None:
    for key, default in section.model_construct().model_dump(mode="json", exclude_none=True).items():
        schema["properties"][key]["default"] = default


class Section(BaseModel):
    """A group of keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, json_schema_extra=_defaults_as_typed
    )

    @classmethod
    def sections(cls) -> dict[str, type["Section"]]:
        """The keys that are sections themselves."""
        return {
            key: kind
            for key, field in cls.model_fields.items()
            for kind in (field.annotation, *get_args(field.annotation))
            if isinstance(kind, type) and issubclass(kind, Section)
        }

    @classmethod
    def all_keys(cls) -> list[tuple[str, ...]]:
        """The path to every key, however deep."""
        inner = [(name, *key) for name, section in cls.sections().items() for key in section.all_keys()]
        return [(name,) for name in cls.model_fields] + inner

    def replace(self, **keys: Any) -> Self:
        """A copy with some keys changed, validated again."""
        return self.model_validate({key: getattr(self, key) for key in self.model_fields_set} | keys)


def _annotation(
    read: Callable[[Any], Any], write: Callable[[Any], Any], json: dict[str, Any]
) -> GetPydanticSchema:
    def read_one(value: Any) -> Any:
        if isinstance(value, dict | list):
            raise ValueError("takes one value, not a list or further keys.")
        return read(value)

    writer = core_schema.plain_serializer_function_ser_schema(write, when_used="json")
    return GetPydanticSchema(
        lambda *_: core_schema.no_info_plain_validator_function(read_one, serialization=writer),
        lambda *_: dict(json),
    )


def parsed(
    parse: Callable[[str], Any], write: Callable[[Any], Any] = str, kept: type | tuple[()] = ()
) -> GetPydanticSchema:
    """Annotates a key whose value `parse` reads from text, and `write` turns back into text or a number.

    A value of the type `kept` is taken as it is.
    """
    return _annotation(
        lambda value: value if isinstance(value, kept) else parse(str(value).strip()),
        write,
        {"type": ["string", "number"]},
    )


def shown(text: object) -> str:
    """A user's value, quoted and short enough for a one-line message."""
    text = shown_address(str(text)).encode(errors="replace").decode()  # pydantic takes only UTF-8
    return f'"{text if len(text) <= 40 else text[:37] + "..."}"'


def pick(
    value: object, names: tuple[str, ...], aliases: Mapping[str, str] | None = None, ignored: str = " _-:."
) -> str:
    """The one of `names` that is meant, whatever its letter case and the `ignored` characters in it."""

    def loose(text: object) -> str:
        return "".join(c for c in str(text).lower() if c not in ignored)

    known = {loose(alias): name for alias, name in (aliases or {}).items()} | {loose(n): n for n in names}
    if loose(value) not in known:
        raise ValueError(f"{shown(value)} is not one of {', '.join(names)}.{suggest(str(value), names)}")
    return known[loose(value)]


def choice(*names: str, aliases: Mapping[str, str] | None = None) -> GetPydanticSchema:
    """Annotates a key that takes one of some names: `Annotated[str, choice("fast", "quality")]`."""
    return _annotation(lambda value: pick(value, names, aliases), str, {"enum": list(names)})


def count_or(most: int, *names: str, aliases: Mapping[str, str] | None = None) -> GetPydanticSchema:
    """Annotates a key that takes a whole number from 1 to `most`, or one of some names."""

    def parse(text: str) -> int | str:
        word = (aliases or {}).get(text.lower(), text.lower())
        if word in names:
            return word
        if not re.fullmatch(r"\+?\d{1,4}(\.0*)?", text) or not 1 <= float(text) <= most:
            raise ValueError(f"{shown(text)} is neither a number from 1 to {most} nor {' or '.join(names)}.")
        return int(float(text))

    return parsed(parse, lambda value: value)


def parse_number(text: str) -> Fraction:
    if re.fullmatch(r"\d+,\d+", text):
        raise ValueError(
            f"{shown(text)} has a comma. Write decimals with a point, and thousands with nothing."
        )
    if not re.fullmatch(r"\+?(\d{1,15}(\.\d{0,20})?|\.\d{1,20})([eE][+-]?\d{1,2})?", text):
        raise ValueError(f"{shown(text)} is not a positive number.")
    return Fraction(text)


def parse_positive(text: str) -> Fraction:
    if not (number := parse_number(text)):
        raise ValueError("must be more than 0.")
    return number


def parse_quantity(text: str, units: Mapping[str, Any], example: str) -> tuple[Fraction, Any]:
    """A number, and the entry of `units` for the unit after it."""
    match = re.fullmatch(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*(.*)", text.lower())
    if not match or match[2] not in units:
        raise ValueError(f"{shown(text)} needs a number and its unit, as in {example}.")
    return parse_number(match[1]), units[match[2]]


def plain(number: float | Fraction) -> int | float:
    """A number that prints without a needless ".0"."""
    return int(number) if number == int(number) else float(number)


class Size(NamedTuple):
    width: int
    height: int

    def __str__(self) -> str:
        return f"{self.width}x{self.height}"


MAX_SIDE = 16384
MAX_PIXELS = 1 << 27
PIXEL_LIMIT = "the limit of 2^27 pixels"
_NAMED_SIZES = {
    "hd": Size(1920, 1080),
    "uhd": Size(3840, 2160),
    "2k": Size(2048, 1080),
    "4k": Size(4096, 2160),
    "8k": Size(8192, 4320),
}


def parse_size(text: str) -> Size:
    if text.lower() in _NAMED_SIZES:
        return _NAMED_SIZES[text.lower()]
    match = re.fullmatch(r"(\d{1,9})\s*[xX\u00d7*]\s*(\d{1,9})", text)
    if not match:
        raise ValueError(f"{shown(text)} is not a size. Write it as in 1920x1080.")
    size = Size(int(match[1]), int(match[2]))
    if min(size) < 1 or max(size) > MAX_SIDE or size.width * size.height > MAX_PIXELS:
        raise ValueError(f"{size} is outside the limits: 1 to {MAX_SIDE} a side, and 2^27 pixels.")
    return size


def parse_frame_rate(text: str) -> Fraction:
    """Reads 50, 60000/1001 or 59.94; the last is how people write 60000/1001."""
    text = re.sub(r"(fps|hz)$", "", text, flags=re.IGNORECASE).strip()
    numerator, slash, denominator = text.partition("/")
    rate = parse_positive(numerator.strip())
    if slash:
        rate /= parse_positive(denominator.strip())
    elif (
        rate.denominator > 1
        and (whole := round(rate * Fraction(1001, 1000)))
        and not (whole % 24 and whole % 30)
    ):
        exact = Fraction(whole * 1000, 1001)
        rate = exact if abs(rate - exact) < Fraction(6, 1000) else rate
    if not Fraction(1, 10) <= rate <= 1000:
        raise ValueError(f"{shown(text)} is outside 0.1 to 1000 frames per second.")
    return rate


def rate_name(rate: Fraction) -> str:
    """A frame rate as people say it: 50, 59.94, 23.976."""
    return f"{float(rate):.3f}".rstrip("0").rstrip(".")


_BIT_RATE_UNITS = {
    prefix + unit: factor
    for prefix, factor in {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}.items()
    for unit in ("b/s", "bps", "bit/s", "bits/s", "bit", "b", "")
    if prefix or unit
}


def parse_bit_rate(text: str) -> float:
    """Bits per second."""
    if re.search(r"[kKMG]B(/s|ps)?$", text):
        raise ValueError(f"{shown(text)} would be bytes. Write bits, as in 400 Mb/s.")
    number, factor = parse_quantity(text, _BIT_RATE_UNITS, "400 Mb/s")
    if not 1000 <= number * factor <= 10**13:
        raise ValueError(f"{shown(text)} is outside 1 kb/s to 10000 Gb/s.")
    return float(number * factor)


def write_bit_rate(bits: float) -> str:
    return f"{bits / 1e6:.15g} Mb/s"


TIME_UNITS = {"s": Fraction(1), "ms": Fraction(1, 1000)} | dict.fromkeys(
    ("us", "\u00b5s", "\u03bcs"), Fraction(1, 10**6)
)


def parse_duration(text: str) -> float:
    """Seconds."""
    number, factor = parse_quantity(text, TIME_UNITS | ({"": 1} if text == "0" else {}), "10 ms")
    return float(number * factor)


def write_duration(seconds: float) -> str:
    return f"{seconds * 1000:.12g} ms"


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def beside(self, step: int) -> "Address":
        """Of a stream that goes with this one, so many ports up. Port 0 stays a request for a free one."""
        return Address(self.host, self.port and self.port + (step if self.port < 65500 else -step))


def parse_address(text: str, default_host: str = "127.0.0.1") -> Address:
    """Reads HOST:PORT, [IPV6]:PORT, :PORT or PORT. Port 0 asks the system for a free one."""
    match = re.fullmatch(r"(?:(?:\[([\w:.%-]+)\]|([\w.-]{0,253})):)?(\d{1,9})", text.strip(), re.ASCII)
    if not match:
        raise ValueError(f"{shown(text)} is not an address. Write it as in 127.0.0.1:5004 or [::1]:5004.")
    host, port = match[1] or match[2] or default_host, int(match[3])
    if port > 65535:
        raise ValueError(f"port {port} is above 65535.")
    if match[1] or re.fullmatch(r"[\d.]+", host):
        try:
            ipaddress.ip_address(host)
        except ValueError:
            raise ValueError(f"{shown(host)} is not an IP address.") from None
    return Address(host, port)


def one_line(value: Any) -> Any:
    if isinstance(value, str) and re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", value):
        raise ValueError("must be one line of UTF-8, without control characters.")
    return value


def _measure(parse: Callable[[str], float], write: Callable[[float], str]) -> GetPydanticSchema:
    # Users' values arrive as text. A float was parsed before, as in Section.replace.
    return _annotation(
        lambda v: v if isinstance(v, float) else parse(str(v).strip()), write, {"type": "string"}
    )


# Keys take these types. Inside a profile a BitRate is in bits per second, and a Duration in seconds.
Line = Annotated[str, BeforeValidator(one_line)]
Endpoint = Annotated[Address, parsed(parse_address)]
BitRate = Annotated[float, _measure(parse_bit_rate, write_bit_rate)]
Duration = Annotated[float, _measure(parse_duration, write_duration)]

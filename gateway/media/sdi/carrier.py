"""What the name of an sdi: input or output says: the raster, and what carries it."""

from dataclasses import replace
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.media.base import Options
from xsgate.gateway.media.names import is_url, scheme
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.profile.raster import stated_raster

EXAMPLE = "'sdi:NAME.v210?raster=1080p60'"


class Carrier(NamedTuple):
    name: str  # a file of v210, "-", or an ST 2110-20 stream with its settings
    raster: Video | None  # which only an SDP can do without
    over_ip: bool

    def options(self, options: Options) -> Options:
        """Those with which the ST 2110-20 stream is opened."""
        if not self.raster:
            return replace(options, profile=None)
        profile = (
            options.profile.replace(video=self.raster) if options.profile else Profile(video=self.raster)
        )
        return replace(options, profile=profile)


def carrier_of(name: str, reading: bool) -> Carrier:
    where, _, query = name[len("sdi:") :].partition("?")
    try:
        raster = stated_raster(name)
    except ValueError as error:
        raise UserError(f"{name}: {error}") from None
    described = reading and where.lower().endswith(".sdp")
    over_ip = described or scheme(where) == "st2110"
    if not where or (is_url(where) and not over_ip):
        raise UserError(f"{name}: name a file of v210, - for a pipe, or st2110://HOST:PORT, as in {EXAMPLE}.")
    others = [
        (key, value) for key, value in parse_qsl(query, keep_blank_values=True) if key.lower() != "raster"
    ]
    for key, _ in others if not over_ip else ():
        raise UserError(f'{name}: "{key}" is not a setting; there is only raster.{suggest(key, ["raster"])}')
    if not (raster or described):
        raise UserError(f"{name} needs its raster, as in {EXAMPLE}.")
    if others:
        query = urlencode(others, errors="surrogateescape")
        where = f"{'' if scheme(where) == 'st2110' else 'st2110:'}{where}?{query}"
    return Carrier(where, raster, over_ip)

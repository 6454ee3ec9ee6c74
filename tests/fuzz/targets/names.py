"""What users type: addresses, names of inputs and outputs, --set, and the flags of NMOS and the lab."""

import contextlib

from tests.fuzz.harness import dispatch, refusable, tagged
from xsgate.gateway.lab.coders import parse_coders
from xsgate.gateway.media import endpoints
from xsgate.gateway.media.sdi.carrier import carrier_of
from xsgate.gateway.nmos import settings
from xsgate.gateway.profile import dump_profile, load_profile, with_settings
from xsgate.gateway.profile.srt import parse_destination
from xsgate.gateway.redaction import hide_secrets, shown_address

_PROFILE = load_profile("1080p50")


def _address(text):
    hide_secrets(f"Cannot open {text}.", text)
    shown_address(text)
    with contextlib.suppress(ValueError):  # which the key's or the flag's name is put before
        str(parse_destination(text))
    with refusable():
        endpoints.locate(text)
    with refusable():
        carrier_of(f"sdi:{text}", reading=True)


def _settings(text):
    with refusable():
        dump_profile(with_settings(_PROFILE, text.split("\n")))


def _nmos(text):
    address, *flags = text.split("\n")
    names = ("registries", "controllers", "destinations", "origins")
    with refusable():
        settings.read(address, **{name: [flag] for name, flag in zip(names, flags, strict=False)})


def _coders(text):
    """They are parsed, and never run."""
    codecs, *others = text.split("\n")
    with refusable(), contextlib.suppress(OSError):  # of a folder, which a command prints as one line
        parse_coders([codecs], others[:1], others[1:2])


_SEEDS = {
    _address: [
        "st2110://233.252.0.1:5004?interface=lo&source=192.0.2.1&raster=1080i50",
        "srt://[2001:db8::1]:9000?mode=caller&latency=200ms&passphrase=0123456789&streamid=%23!::r=a",
        "udp://@:5000",
        "rtmp://user:word@host.example/live/key?token=a",
        "out.v210?raster=2048x1080p29.97",
    ],
    _settings: [
        "video=2160p59.94\nvideo.sampling=RGB\ncodec.bitrate=1.5 Gb/s\nlink.latency_budget=32 lines",
        "rtp={destination: '233.252.0.1:5004', ttl: 4}\nrtp.fec.rows=5\nname=a\ninput=pattern",
        "output=a.mxf\nrecording={segment: 10 min, keep: 2 d}\naudio.channels=8\ntracks.audio=1,2",
    ],
    _nmos: [
        "127.0.0.1:3212\ndns:example.com@192.0.2.1, mdns, https://a.example:443\n192.0.2.0/24\nff3e::/16\na:80"
    ],
    _coders: [
        "high:lookahead=frame:levels=5x1,jpeg2000-stripes:lines=8\n"
        "a=coder -q {quality:1..9} {input}.png {coded}.a && coder {coded}.a {output}.png\nb=~/pictures"
    ],
}


def seeds():
    return tagged({parser: [text.encode() for text in texts] for parser, texts in _SEEDS.items()})


def run(data, folder):
    def typed(parser):  # a command line holds any bytes but NUL, and messages quote a name whole
        return lambda data: parser(data[:400].replace(b"\0", b"").decode(errors="surrogateescape"))

    dispatch([typed(parser) for parser in _SEEDS], data)

"""The budget's wire rate against the datagrams that a sender really sends."""

import random
from contextlib import ExitStack
from itertools import pairwise

import pytest

from tests.gateway.link.rig import drain
from tests.gateway.run import xsgate
from xsgate.gateway.budget import budget
from xsgate.gateway.profile import load_profile
from xsgate.transport import sockets

FRAMES = 20
HEADERS = 8 + 20 + 38  # UDP, IPv4, and Ethernet with its preamble and gap


def listen(stack):
    """Sockets for the video, both kinds of parity and the audio."""
    while True:
        port = random.SystemRandom().randrange(10000, 30000, 2)
        try:
            return port, [
                stack.enter_context(sockets.open_receiver("127.0.0.1", port + n)) for n in (0, 2, 4, 10)
            ]
        except sockets.NetworkError:
            continue


@pytest.mark.parametrize(
    "keys",
    [
        [],
        ["rtp.packet_mode=slice"],
        ["video.scan=interlaced"],
        ["rtp.fec={columns: 4, rows: 4}"],
        ["audio.channels=8"],
    ],
    ids=str,
)
def test_the_wire_rate_is_what_is_sent(tmp_path, keys):
    sets = ["video=256x128p100", "rtp.payload_size=200", "rtp.rtcp=false", *keys]
    with ExitStack() as stack:
        port, listeners = listen(stack)
        flags = [f"--set={setting}" for setting in sets]
        result = xsgate(
            "send", "1080p50", "--input=pattern", f"--frames={FRAMES}", f"--to=127.0.0.1:{port}", *flags
        )
        assert result.code == 0, result
        streams = [drain(listener) for listener in listeners]
    frames = sum(datagram[1] >> 7 for datagram in streams[0]) / (2 if "interlaced" in str(keys) else 1)
    *video, audio = streams
    mbps = sum(len(datagram) + HEADERS for stream in video for datagram in stream) * 8e-6 * 100 / frames
    if audio:  # by its own clock, since it runs on while a busy host drops pictures
        samples = min((int.from_bytes(b[4:8]) - int.from_bytes(a[4:8])) % 2**32 for a, b in pairwise(audio))
        mbps += (len(audio[0]) + HEADERS) * 8e-6 * 48000 / samples
    assert mbps == pytest.approx(budget(load_profile("1080p50", sets)).wire_mbps, rel=0.005)

import contextlib
import importlib.util
import json
import os
import re
import shutil
import socket
import subprocess
import sys

import numpy as np
import pytest

from tests.gateway.link.rig import Daemon, packets_of
from tests.gateway.run import refusal, xsgate
from tests.gateway.screen.xvfb import Xvfb
from xsgate import codec

pytestmark = pytest.mark.skipif(
    not (shutil.which("Xvfb") and importlib.util.find_spec("sdl2")), reason="needs Xvfb and the display extra"
)
WIDTH, HEIGHT = 640, 480


@pytest.fixture
def x(tmp_path):
    with Xvfb(tmp_path, WIDTH, HEIGHT) as server:
        yield server


@contextlib.contextmanager
def playing(x, *arguments, **environment):
    command = [sys.executable, "-m", "xsgate", "play", *map(str, arguments)]
    with subprocess.Popen(
        command, env=x.environment | environment, stderr=subprocess.PIPE, text=True
    ) as player:
        try:
            yield player
        finally:
            player.kill()


def noise(seed, width=256, height=128):
    return np.random.default_rng(seed).integers(0, 256, (height, width, 3), np.uint8)


def lossless(pixels):
    return codec.encode(list(np.moveaxis(pixels, 2, 0).copy()), depth=8, rgb=True, profile="MLS.12")


def centred(pixels):
    top, left = (HEIGHT - pixels.shape[0]) // 2, (WIDTH - pixels.shape[1]) // 2
    return lambda screen: np.array_equal(screen[top:, left:][: pixels.shape[0], : pixels.shape[1]], pixels)


def is_text(screen):
    return set(np.unique(screen)) == {0, 170, 255}


@pytest.mark.parametrize("renderer", ["", "opengl"])
def test_a_still_is_exact_and_stays_until_its_window_is_closed(x, tmp_path, renderer):
    (tmp_path / "a.jxs").write_bytes(lossless(pixels := noise(0)))
    with playing(x, tmp_path / "a.jxs", **({"SDL_RENDER_DRIVER": renderer} if renderer else {})) as player:
        x.wait_for(lambda screen: centred(pixels)(screen) or player.poll() is not None)
        if renderer and player.poll() == 2:
            pytest.skip(player.stderr.read())
        x.close_windows()
        assert player.wait() == 0
        assert re.search(
            rf"1 frame shown, 0 skipped; delay [\d.]+ ms \({renderer or 'software'}\)", player.stderr.read()
        )


def test_a_player_that_is_behind_still_decodes_every_predicted_frame(x, tmp_path):
    pixels, encoder = (
        noise(0),
        codec.Encoder(codec.Format(256, 128, "4:4:4", 8, True), profile="TDCMLS444.12"),
    )
    with (tmp_path / "a.jxs").open("wb") as file:
        for row in range(8):
            pixels[16 * row, :9] ^= 32
            file.write(encoder.push(list(np.moveaxis(pixels, 2, 0).copy())))
    with playing(x, tmp_path / "a.jxs", "--loop", "--set", "video.rate=240") as player:
        x.wait_for(centred(pixels))
        x.close_windows()
        assert player.wait() == 0
        assert "wrong" not in player.stderr.read()


@pytest.mark.parametrize(
    ("size", "more", "lit"),
    [
        ((320, 180), [], (640, 360)),
        ((720, 576), [], (640, 480)),
        ((720, 576), ["--aspect", "1:1"], (480, 480)),
    ],
)
def test_the_whole_screen_keeps_the_pictures_shape(x, tmp_path, size, more, lit):
    (tmp_path / "a.jxs").write_bytes(lossless(np.full((*size[::-1], 3), 200, np.uint8)))
    with playing(x, tmp_path / "a.jxs", "--full", *more):
        expected = np.full((*lit[::-1], 3), 200, np.uint8)
        x.wait_for(lambda screen: centred(expected)(screen) and np.count_nonzero(screen) == expected.size)


def test_a_receiver_says_why_there_is_no_signal_shows_the_newest_frame_and_ends_with_its_window(x, tmp_path):
    frames = [noise(seed) for seed in range(4)]
    arguments = ["--listen", "127.0.0.1:0", "--output", "display", "--report", tmp_path / "report.json"]
    with Daemon("receive", *arguments, env=x.environment) as receiver:
        port = int(re.search(r":(\d+)", receiver.expect("Listening")["text"])[1])
        waiting = x.wait_for(is_text).copy()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            sock.sendto(b"not RTP", ("127.0.0.1", port))
            x.wait_for(lambda screen: is_text(screen) and not np.array_equal(screen, waiting))
            for datagrams in packets_of(map(lossless, frames), payload_size=8000):
                for datagram in datagrams:
                    sock.sendto(datagram, ("127.0.0.1", port))
        x.wait_for(centred(frames[-1]))
        x.wait_for(is_text)
        x.close_windows()
        assert receiver.process.wait() == 0
    shown = json.loads((tmp_path / "report.json").read_text())["display"]
    assert shown["shown"] + shown["skipped"] == 4 and shown["delay_us"]["p50"] > 0


def test_a_recordings_audio_is_played(x, tmp_path):
    keys = ["--set", "video=64x32p25", "--set", "audio.channels=2"]
    assert xsgate("loopback", "1080p50", *keys, "--frames", 10, "--output", tmp_path / "a.mov").code == 0
    heard = tmp_path / "heard"
    with playing(x, tmp_path / "a.mov", SDL_AUDIODRIVER="disk", SDL_DISKAUDIOFILE=str(heard)) as player:
        assert player.wait() == 0
    left = np.fromfile(heard, np.int32)[::2].astype(float)
    assert left.max() == pytest.approx(2**28, rel=0.01)
    assert np.fft.rfftfreq(len(left), 1 / 48000)[abs(np.fft.rfft(left)).argmax()] == pytest.approx(
        1000, abs=20
    )


def test_mistakes_are_named(x, tmp_path):
    for name, cause in [
        ("display:fool", "display:full"),
        ("display?scren=1", "screen"),
        ("display?aspect=0:1", "16:9"),
    ]:
        assert cause in refusal("receive", "--listen", "127.0.0.1:0", "--output", name)
    with playing(x, "pattern", "--screen", 3) as player:
        assert player.wait() == 2 and "no screen 3" in player.stderr.read()


@pytest.mark.skipif(os.access("/dev/dri", os.F_OK), reason="SDL would take this host's console")
def test_a_host_without_a_screen_or_without_sdl_says_so():
    bare = {"PATH": os.environ["PATH"]}
    for prelude, cause in [("pass", "Set DISPLAY"), ("sys.modules['sdl2'] = None", "xsgate[display]")]:
        program = f"import sys; {prelude}; from xsgate.gateway.cli import main; main()"
        result = subprocess.run(
            [sys.executable, "-c", program, "play", "pattern"], env=bare, capture_output=True, text=True
        )
        assert result.returncode == 2 and cause in result.stderr and "Traceback" not in result.stderr

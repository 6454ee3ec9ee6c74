"""Secrets in an address reach no message, log, report or page."""

import random
import re
import socket
import string
import threading
import urllib.request

import pytest

from tests.gateway.healing.test_paths import until
from tests.gateway.link.rig import Daemon
from tests.gateway.run import refusal
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.link.events import Events
from xsgate.gateway.redaction import hide_secrets, shown_address
from xsgate.transport import sockets

KEY = "made-up-7f3a9c1e"


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        (f"rtsp://admin:{KEY}@camera:554", "rtsp://***@camera:554"),
        (f"rtsp://admin:a@{KEY}@camera/main", "rtsp://***@camera/***"),
        (f"rtsp://admin:12/{KEY}@camera/main", "rtsp://***"),
        (f"RTMP://[::1]:1935/live/{KEY}", "RTMP://[::1]:1935/***"),
        (f"rtmp://host/live playpath={KEY}", "rtmp://host/***"),
        (f"https://host/{KEY}/index.m3u8?token={KEY}#{KEY}", "https://host/***?token=***"),
        (f"https://host?{KEY}", "https://host?***"),
        (f"https://host?token=a@{KEY}", "https://***"),
        (f"srt://host:9000?passphrase=two {KEY}&latency=80", "srt://host:9000?passphrase=***&latency=80"),
        (f"srt://host:9000?streamid=#!::r={KEY}", "srt://host:9000?streamid=***"),
        (f"async:http://host/{KEY}", "async:http://host/***"),
        ("udp://@233.252.0.1:5000?interface=eth1", "udp://@233.252.0.1:5000?interface=eth1"),
        ("st2110://233.252.0.1:5000?sdp=out/a b.sdp", "st2110://233.252.0.1:5000?sdp=out/a b.sdp"),
        ("http://127.0.0.1:8080/", "http://127.0.0.1:8080/"),
        ("clips/a@b?.mp4", "clips/a@b?.mp4"),
    ],
)
def test_an_address_is_shown_without_its_secrets(address, shown):
    assert shown_address(address) == shown_address(shown) == shown
    assert hide_secrets(f"Cannot open {address}: refused.", address) == f"Cannot open {shown}: refused."


def test_no_secret_survives_whatever_signs_are_in_it():
    generator = random.Random(1)
    forms = ["rtsp://user:{}@host/a", "rtmp://host/app/{}", "srt://host:1?latency=5&passphrase={}"]
    for _ in range(2000):
        before, after = ("".join(generator.choices(string.punctuation + "a1", k=3)) for _ in range(2))
        address = generator.choice(forms).format(before + KEY + after)
        assert KEY not in shown_address(address) + hide_secrets(f"Cannot open '{address}'."), address


def test_a_secret_that_another_program_quotes_alone_is_hidden():
    address = f"rtmp://me:p%40ssword@host/live/{KEY}"
    assert hide_secrets(f"No stream {KEY} for p@ssword", address) == "No stream *** for ***"


def test_errors_and_events_hide_them(caplog):
    address, events = f"rtmp://host/live/{KEY}", Events("test")
    events.error(f"Lost {address}.")
    assert events.recent()[0]["text"] == caplog.messages[0] == "Lost rtmp://host/***."
    assert KEY not in str(UserError(address)) + describe(OSError(5, "Input/output error", address))


@pytest.fixture
def rude_server():
    """The address of a server that hangs up."""

    def hang_up():
        try:
            while True:
                server.accept()[0].close()
        except OSError:
            return

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=hang_up, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize(
    "form", ["rtmp://{}/live/{}", "rtsp://me:{1}@{0}/a", "http://{}/a.ts?token={}", "rtmp://{}/a playpath={}"]
)
def test_a_command_that_fails_names_the_host_but_no_secret(rude_server, form):
    address = form.format(rude_server, KEY)
    for arguments in (
        ("send", "--input"),
        ("receive", "--listen", "127.0.0.1:0", "--output"),
        ("send", "--to"),
    ):
        said = refusal(*arguments, address)
        assert rude_server in said
        assert KEY[:8] not in said


def test_a_daemon_shows_no_secret_in_its_log_report_or_pages(rude_server, tmp_path):
    profile, report = tmp_path / "camera.yaml", tmp_path / "report.json"
    with sockets.open_receiver("127.0.0.1", 0) as tap:
        profile.write_text(
            f"video: 128x64p25\ninput: rtmp://me:{KEY}@{rude_server}/live/{KEY}?token={KEY}\n"
            f'rtp: {{destination: "{sockets.show(*tap.getsockname())}", rtcp: false}}\n'
        )
        with Daemon("run", profile, "--dashboard", "127.0.0.1:0", "--report", report) as daemon:
            while not (found := re.search(r"http://\S+/", str(daemon.log))):
                daemon.expect("")
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def get(page):
                try:
                    return opener.open(found[0] + page, timeout=30).read().decode()
                except urllib.error.HTTPError as error:
                    return error.read().decode()

            until(lambda: f"{rude_server}/***" in get("api/links"))
            texts = [get(page) for page in ("api/links", "healthz", "metrics", "sdp/camera.sdp")]
            daemon.finish()
            texts += [str(daemon.log), daemon.process.stderr.read(), report.read_text()]
    assert [text for text in texts if KEY in text] == []

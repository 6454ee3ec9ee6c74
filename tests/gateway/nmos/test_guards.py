import asyncio
import shutil
import ssl
import subprocess

import aiohttp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.nmos.facility import NOW, Controller, free_port, node, profile, sender
from tests.gateway.run import refusal
from tests.transport.namespaces import two_hosts
from xsgate.gateway.nmos import patch
from xsgate.gateway.nmos.refusal import Refusal

CAMERA = "camera JPEG XS"
TOKEN = "sixteen-or-more-characters"


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--nmos 0.0.0.0:0", "--nmos-allow"),
        ("--nmos 0 --nmos-allow studio", "not a network"),
        ("--nmos 0 --nmos-allow=", "not a network"),
        ("--nmos 0 --nmos-registry ftp://registry", "not a web address"),
        ("--nmos 0 --nmos-registry dns@name", "IP address of a name server"),
        ("--nmos 0 --nmos-tls pyproject.toml", "certificate and its key"),
        ("--nmos 0 --nmos-tls missing.pem", "Cannot read missing.pem"),
        ("--nmos-allow 192.0.2.0/24", "Add --nmos"),
        ("--nmos here", "not an address"),
    ],
)
def test_bad_flags(flags, reason):
    assert reason in refusal("receive", *flags.split())


async def test_a_web_page_can_read_but_not_change(tmp_path):
    async with node(tmp_path, sender(tmp_path), origins=["http://controller.example:8080"]) as controller:
        before = await controller.read("sender", CAMERA, "active")
        staged = await controller.address("sender", CAMERA) + "staged"
        for headers in [
            {"Origin": "https://stranger.example"},
            {"Origin": "http://controller.example:8081"},
            {"Origin": "null", "Sec-Fetch-Site": "cross-site"},
            {"Origin": "null", "User-Agent": "Mozilla/5.0"},
            {"Origin": "null", "Host": "rebound.example"},
        ]:
            await controller.patch("sender", CAMERA, 403, headers, master_enable=False, activation=NOW)
            asking = headers | {"Access-Control-Request-Method": "PATCH"}
            async with controller.http.options(staged, headers=asking) as answer:
                assert answer.headers["Access-Control-Allow-Origin"] not in ("*", headers["Origin"])
        async with controller.http.post(controller.url + "connection/v1.1/bulk/senders", data="[]") as answer:
            assert answer.status == 415
        async with controller.http.get(staged, headers={"Origin": "https://stranger.example"}) as answer:
            assert (answer.status, answer.headers["Access-Control-Allow-Origin"]) == (200, "*")
        assert await controller.read("sender", CAMERA, "active") == before
        await controller.patch("sender", CAMERA, 200, {"Origin": "http://controller.example:8080"})
        await controller.patch("sender", CAMERA, 200, {"Origin": "null"})


async def test_destinations_can_be_limited(tmp_path):
    async with node(tmp_path, sender(tmp_path), destinations=["127.0.1.0/24"]) as controller:
        for address, code in [
            ("127.0.2.1", 403),
            ("::ffff:127.0.2.1", 403),
            ("0.0.0.0", 400),
            ("localhost", 400),
            ("127.0.1.7", 200),
            ("auto", 200),
        ]:
            await controller.aim(CAMERA, free_port(), code, destination_ip=address)
        await controller.aim(CAMERA, 53, 400)
        await controller.patch(
            "sender", CAMERA, transport_params=[{"destination_ip": "127.0.2.1", "rtp_enabled": False}]
        )
        await controller.aim(CAMERA, free_port(), 403, rtp_enabled=True)


async def test_only_listed_networks_are_answered(tmp_path):
    with two_hosts() as (ours, theirs), ours.entered():
        link = profile(tmp_path, "monitor", "receive")
        async with node(
            tmp_path, link, address="0.0.0.0:8000", controllers=["198.51.100.0/24"]
        ) as controller:
            assert controller.url == "http://198.51.100.1:8000/x-nmos/"
            with theirs.entered():
                for address, code in [("198.51.100.1", 200), ("192.0.2.1", 403)]:
                    async with controller.http.get(f"http://{address}:8000/x-nmos/node/v1.3/self") as answer:
                        assert answer.status == code


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.parametrize(
    "saved",
    [
        pytest.param(str.encode, id="plain"),
        pytest.param(lambda text: text.replace("\n", "\r\n").encode("utf-16"), id="by PowerShell"),
        pytest.param(lambda text: text.replace("-\n-", "-\ufeff-").encode(), id="joined on one line"),
    ],
)
async def test_token_and_tls(tmp_path, monkeypatch, saved):
    monkeypatch.setenv("XSGATE_NMOS_TOKEN", TOKEN)
    command = "openssl req -x509 -newkey ed25519 -nodes -keyout - -subj /CN=node"
    command += " -addext subjectAltName=IP:127.0.0.1"
    text = subprocess.run(command.split(), capture_output=True, check=True, text=True).stdout
    (pem := tmp_path / "node.pem").write_bytes(saved(text))
    async with node(tmp_path, sender(tmp_path), certificate=pem) as served:
        assert served.url.startswith("https://")
        trust = aiohttp.TCPConnector(ssl=ssl.create_default_context(cadata=text))
        async with aiohttp.ClientSession(
            connector=trust, headers={"Authorization": f"Bearer {TOKEN}"}
        ) as http:
            controller = Controller(http, served.url)
            await controller.patch("sender", CAMERA, 401, {"Authorization": "Bearer wrong"})
            await controller.patch("sender", CAMERA, 200)
            assert (await controller.resource("sender", CAMERA))["manifest_href"].startswith("https://")


async def test_bodies_and_connections_have_limits(tmp_path, memory_cap):
    async with node(tmp_path, profile(tmp_path, "monitor", "receive")) as controller:
        bulk, kind = controller.url + "connection/v1.1/bulk/receivers", {"Content-Type": "application/json"}
        entries = "[" + ",".join(['{"id": "0", "params": {}}'] * 257) + "]"
        for body, code in [
            (" " * (2**20 + 1), 413),
            ("[" * 100000, 400),
            (b"\xff\xfe\xfd", 400),
            (entries, 400),
        ]:
            async with controller.http.post(bulk, data=body, headers=kind) as answer:
                assert (await answer.json())["code"] == answer.status == code
        target = (
            f"node/v1.3/receivers/{(await controller.resource('receiver', 'monitor JPEG XS'))['id']}/target"
        )
        async with controller.http.put(
            controller.url + target, json={"manifest_href": controller.url}
        ) as answer:
            assert answer.status == 501

        port = int(controller.url.split(":")[2].split("/")[0])
        idle = [await asyncio.open_connection("127.0.0.1", port) for _ in range(200)]
        assert await idle[0][0].read() == b""
        assert await controller.get("node/") == ["v1.3/"]
        for _, writer in idle:
            writer.close()


KEYS = st.sampled_from(
    [
        "activation",
        "mode",
        "requested_time",
        "transport_params",
        "transport_file",
        "data",
        "type",
        "master_enable",
        "sender_id",
        "destination_ip",
        "destination_port",
        "multicast_ip",
    ]
)
VALUES = (
    st.none() | st.booleans() | st.integers() | st.text(max_size=5) | st.sampled_from(["auto", "::1", "1:1"])
)


@given(
    st.recursive(VALUES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner)),
    st.booleans(),
)
def test_any_body_is_read_as_it_is_or_refused(body, sending):
    try:
        assert patch.read(body, sending) == body
    except Refusal as refused:
        assert refused.code == 400

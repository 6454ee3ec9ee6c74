import asyncio
import base64
import io
from contextlib import asynccontextmanager
from urllib.parse import quote

import aiohttp
import av
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.gateway.dashboard.fakes import AWKWARD_NAME, FakeLink
from xsgate.gateway.dashboard.server import serve
from xsgate.gateway.errors import UserError

TOKEN = "0123456789abcdef"
PATHS = [
    "/",
    "/metrics",
    "/healthz",
    "/api/links",
    "/sdp/studio.sdp",
    "/page/static/main.js",
    "/page/still?link=studio",
]


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("XSGATE_TOKEN", raising=False)


@pytest.fixture(autouse=True)
def no_deadlines(monkeypatch):
    monkeypatch.setattr("xsgate.gateway.dashboard.peers._ANSWER_SECONDS", 1000)
    monkeypatch.setattr("xsgate.gateway.dashboard.webrtc._CONNECT_SECONDS", 1000)


@asynccontextmanager
async def client(*links, peers=()):
    async with serve("127.0.0.1:0", lambda: links, peers) as url, aiohttp.ClientSession(url) as session:
        yield session


async def statuses(session, **headers):
    results = set()
    for path in PATHS:
        async with session.get(path, headers=headers) as response:
            results.add(response.status)
    return results


async def test_a_name_stays_text_everywhere():
    link = FakeLink(AWKWARD_NAME)
    link.report["latency"]["histogram"] |= {"counts": [1, 2, 3], "sum_us": 5e5}
    async with client(link, FakeLink()) as session:
        assert (await (await session.get("/api/links")).json())["links"][0]["name"] == AWKWARD_NAME
        assert await (await session.get(f"/sdp/{quote(AWKWARD_NAME, safe='')}.sdp")).text() == link.sdp
        families = text_string_to_metric_families(await (await session.get("/metrics")).text())
    histogram = next(family for family in families if family.name == "xsgate_latency_seconds")
    values = [(s.labels.get("le"), s.value) for s in histogram.samples if s.labels["link"] == AWKWARD_NAME]
    assert values == [("0.001", 1), ("0.002", 3), ("+Inf", 6), (None, 6), (None, 0.5)]


async def test_healthz_fails_only_without_a_picture():
    link = FakeLink()
    async with client(link) as session:
        assert (await session.get("/healthz")).status == 200
        link.report["state"] = "silent"
        response = await session.get("/healthz")
        assert (response.status, (await response.json())["status"]) == (503, "down")


async def test_other_names_and_other_sites_are_refused():
    async with client(FakeLink()) as session:
        assert await statuses(session) == {200}
        assert await statuses(session, Host="localhost:9", Origin="http://localhost:9") == {200}
        assert await statuses(session, Host="rebound.example") == {403}
        assert await statuses(session, Origin="http://site.example") == {403}
        assert await statuses(session, Origin="null") == {403}


async def test_a_token_guards_every_route(monkeypatch):
    monkeypatch.setenv("XSGATE_TOKEN", TOKEN)
    async with client(FakeLink()) as session:
        for wrong in ("", "Bearer wrong", "Basic ???"):
            assert await statuses(session, Authorization=wrong) == {401}
        for right in (f"Bearer {TOKEN}", f"Basic {base64.b64encode(f'me:{TOKEN}'.encode()).decode()}"):
            assert await statuses(session, Authorization=right, Host="gateway.example") == {200}


async def test_bad_addresses_are_refused():
    async with serve("0", list) as url:
        assert url.startswith("http://127.0.0.1:")
        for address, cause in [
            (url[7:-1], "in use"),
            ("0.0.0.0:0", "needs a token"),
            ("here", "not an address"),
        ]:
            with pytest.raises(UserError, match=cause):
                async with serve(address, list):
                    pass


@pytest.mark.parametrize(("video", "size"), [("100x100p50", (100, 100)), ("1920x64p50", (480, 16))])
async def test_pictures_are_decoded_only_on_request(video, size):
    link = FakeLink(video=video)
    async with client(link) as session:
        for path in ("/api/links", "/metrics", "/page/history?link=studio"):
            await session.get(path)
        assert link.asked == 0
        still = await (await session.get("/page/still?link=studio")).read()
    with av.open(io.BytesIO(still)) as file:
        picture = next(file.decode(video=0)).to_ndarray(format="rgb24")
    assert picture.shape[1::-1] == size
    assert picture[1, size[0] * 3 // 16].tolist() == pytest.approx([191, 191, 0], abs=12)


async def test_bad_offers_take_no_viewers_place(memory_cap):
    kind = {"Content-Type": "application/sdp"}
    async with client(FakeLink()) as session:
        for body in ["", "v=0\nm=video nonsense\na=recvonly"] * 5:
            assert (await session.post("/page/offer?link=studio", data=body, headers=kind)).status == 400
        assert (await session.post("/page/offer?link=studio", data="x" * 40000, headers=kind)).status == 413
        assert (await session.post("/page/offer?link=other", data="", headers=kind)).status == 404


async def test_viewers_are_limited_and_get_only_the_dashboards_address(memory_cap):
    offer = (
        "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nt=0 0\nm=video 9 UDP/TLS/RTP/SAVPF 96\n"
        "c=IN IP4 0.0.0.0\na=mid:0\n"
        f"a=ice-ufrag:abcd\na=ice-pwd:{'p' * 24}\na=fingerprint:sha-256 {':'.join(['00'] * 32)}\n"
        "a=setup:actpass\na=recvonly\na=rtcp-mux\na=rtpmap:96 VP8/90000\n"
    )
    async with client(FakeLink()) as session:
        options = {"data": offer, "headers": {"Content-Type": "application/sdp"}}
        responses = await asyncio.gather(
            *(session.post("/page/offer?link=studio", **options) for _ in range(5))
        )
        responses.sort(key=lambda response: response.status)
        assert [response.status for response in responses] == [200, 200, 200, 200, 503]
        lines = (await responses[0].text()).splitlines()
    assert [line.split()[4] for line in lines if line.startswith("a=candidate")] == ["127.0.0.1"]


async def test_other_daemons_are_listed():
    async with (
        serve("127.0.0.1:0", lambda: [FakeLink("remote")]) as url,
        client(peers=[url, f"{url}page/", url[:-1].rpartition(":")[2]]) as session,
    ):
        found, wrong, by_port = await (await session.get("/page/peers")).json()
    assert [(link["name"], link["health"]["status"]) for link in found["links"]] == [("remote", "healthy")]
    assert "not an xsgate daemon" in wrong["error"]
    assert by_port["links"] == found["links"]

import asyncio
import contextlib

import dns.message
import dns.rcode
import dns.rdatatype
import dns.rrset
import pytest
from zeroconf import ServiceInfo
from zeroconf.asyncio import AsyncServiceBrowser, AsyncZeroconf

from tests.gateway.link.rig import until
from tests.gateway.nmos.facility import NOW, Registry, node, profile, sender
from tests.transport.namespaces import two_hosts
from xsgate.gateway.nmos import registration

FITS = {"api_ver": "v1.2,v1.3", "api_proto": "http", "api_auth": "false"}


@pytest.fixture(autouse=True)
def quick_heartbeats(monkeypatch):
    monkeypatch.setattr(registration, "HEARTBEAT_SECONDS", 0.05)


def registered_with(controller, registry):
    return until(lambda: controller.gateway.links[0].stats().nmos.registry == registry.url)


async def test_resources_are_registered_updated_and_taken_out(tmp_path):
    links = sender(tmp_path, video="128x64i50", audio={}), profile(tmp_path, "monitor", "receive")
    async with Registry() as registry:
        async with node(tmp_path, *links, registries=[registry.url]) as controller:
            await registered_with(controller, registry)
            for kind in ("device", "source", "flow", "sender", "receiver"):
                assert registry.of(kind) == await controller.get(f"node/v1.3/{kind}s") != []
            flow = registry.of("flow")[0]
            assert (flow["media_type"], flow["profile"], flow["interlace_mode"], flow["bit_rate"]) == (
                "video/jxsv",
                "High444.12",
                "interlaced_tff",
                615,
            )
            assert [(each["name"], each["width"], each["height"]) for each in flow["components"]] == [
                ("Y", 128, 64),
                ("Cb", 64, 64),
                ("Cr", 64, 64),
            ]
            (before,) = registry.of("receiver")
            await controller.patch("receiver", before["label"], activation=NOW)
            await until(lambda: registry.of("receiver") != [before])
            assert registry.of("receiver")[0] | {"version": before["version"]} == before

            registry.held.clear()
            await until(lambda: registry.of("receiver"))
            registry.calls.clear()
            await until(lambda: registry.calls)  # a heartbeat, so the node has had all its answers
        farewell = [call for call in registry.calls if call.startswith("delete")]
        assert farewell[-3:] == ["delete device", "delete device", "delete node"] and len(farewell) == 10


async def test_failover_begins_with_a_heartbeat(tmp_path):
    async with Registry() as first, Registry(first.held) as second:
        registries = [first.url, second.url]
        async with node(tmp_path, sender(tmp_path), registries=registries) as controller:
            await registered_with(controller, first)
            assert not second.calls
            first.fails = True
            await registered_with(controller, second)
            assert set(second.calls) == {"heartbeat"}
            second.fails = True
            await until(lambda: not controller.gateway.links[0].stats().nmos.registered)
            first.fails = False
            await registered_with(controller, first)


async def test_a_stale_node_is_deleted_and_a_refused_resource_not_sent_again(tmp_path):
    path = sender(tmp_path)
    async with Registry() as registry:
        async with node(tmp_path, path, registries=[registry.url]) as controller:
            await registered_with(controller, registry)
            registry.fails = True
        registry.fails, registry.refuses, registry.calls = False, "sender", []
        async with node(tmp_path, path, registries=[registry.url]) as controller:
            await until(lambda: registry.calls.count("heartbeat") > 3 and "post sender" in registry.calls)
            assert [call for call in registry.calls if call != "heartbeat"][:3] == [
                "post node",
                "delete node",
                "post node",
            ]
            assert registry.calls.count("post sender") == 1
            assert not controller.gateway.links[0].stats().nmos.registered


@contextlib.asynccontextmanager
async def name_server(records):
    class Server(asyncio.DatagramProtocol):
        def datagram_received(self, data, caller):
            answer = dns.message.make_response(dns.message.from_wire(data))
            (question,) = answer.question
            if found := records.get((question.name.to_text(), dns.rdatatype.to_text(question.rdtype))):
                answer.answer.append(
                    dns.rrset.from_text_list(question.name, 60, "IN", question.rdtype, found)
                )
            else:
                answer.set_rcode(dns.rcode.NXDOMAIN)
            transport.sendto(answer.to_wire(), caller)

    transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(Server, ("127.0.0.1", 0))
    with contextlib.closing(transport):
        yield transport.get_extra_info("sockname")[1]


async def test_unicast_dns_gives_the_best_registry_that_fits(tmp_path):
    async with Registry() as old, Registry() as best, Registry() as spare:
        service, records = (
            "_nmos-register._tcp.studio.example.",
            {("host.studio.example.", "A"): ["127.0.0.1"]},
        )
        for registry, keys in [
            (spare, {"pri": 10}),
            (old, {"pri": 0, "api_ver": "v1.2"}),
            (best, {"pri": 9}),
        ]:
            records.setdefault((service, "PTR"), []).append(name := f"r{registry.port}.{service}")
            records[name, "SRV"] = [f"0 0 {registry.port} host.studio.example."]
            records[name, "TXT"] = [" ".join(f'"{key}={value}"' for key, value in (FITS | keys).items())]
        async with name_server(records) as port:
            where = [f"dns:studio.example@127.0.0.1:{port}"]
            async with node(
                tmp_path, profile(tmp_path, "monitor", "receive"), registries=where
            ) as controller:
                await registered_with(controller, best)
        assert not old.calls and not spare.calls


async def test_a_node_advertises_itself_until_mdns_shows_a_registry(tmp_path):
    nodes, kind = {}, "_nmos-node._tcp.local."

    def heard(name, state_change, **_):
        nodes[name] = state_change.name

    with two_hosts() as (host, _), host.entered():
        async with (
            AsyncZeroconf(["127.0.0.1"]) as mdns,
            AsyncServiceBrowser(mdns.zeroconf, kind, [heard]),
            Registry() as registry,
            node(tmp_path, profile(tmp_path, "monitor", "receive"), registries=["mdns"]) as controller,
        ):
            await until(lambda: nodes)
            advert = await mdns.async_get_service_info(kind, next(iter(nodes)))
            assert f":{advert.port}/" in controller.url
            assert {"api_ver", "ver_slf", "ver_rcv"} < advert.decoded_properties.keys()
            service = "_nmos-register._tcp.local."
            keys = {
                "properties": FITS | {"pri": "1"},
                "parsed_addresses": ["127.0.0.1"],
                "server": "r.local.",
            }
            info = ServiceInfo(service, f"r.{service}", registry.port, **keys)
            await mdns.async_register_service(info, cooperating_responders=True)
            await registered_with(controller, registry)
            await until(lambda: list(nodes.values()) == ["Removed"])

"""Unicast and multicast sockets, between two network namespaces."""

import contextlib
import socket
import struct

import pytest

from tests.transport.namespaces import two_hosts
from xsgate.transport import sockets

PORT = 5004
GROUPS = {4: ("233.252.0.1", "233.252.0.2"), 6: ("ff3e::8000:1", "ff3e::8000:2")}
RED = {4: "192.0.2.{}", 6: "2001:db8:1::{}"}


@pytest.fixture(scope="module")
def hosts():
    with two_hosts() as both:
        yield both


@pytest.fixture
def listen(hosts):
    with contextlib.ExitStack() as stack:

        def open_one(address, **options):
            with hosts[1].entered():
                sock = stack.enter_context(sockets.open_receiver(address, PORT, **options))
            sock.settimeout(10)
            return sock

        yield open_one


def send(host, address, data, **options):
    with host.entered(), sockets.open_sender(address, PORT, **options) as sock:
        sock.sendto(data, (address, PORT))


@pytest.mark.parametrize("family", [4, 6])
def test_groups_on_one_port_stay_apart_and_a_group_may_have_two_receivers(hosts, listen, family):
    first, second = GROUPS[family]
    receivers = [listen(group, interface="red") for group in (first, first, second)]
    send(hosts[0], first, b"first", interface="red")
    send(hosts[0], second, b"second", interface="red")
    assert [receiver.recv(99) for receiver in receivers] == [b"first", b"first", b"second"]


@pytest.mark.parametrize("family", [4, 6])
def test_a_source_filter_keeps_another_sender_out(hosts, listen, family):
    group, foreign = GROUPS[family][0], RED[family].format(9)
    hosts[0].ip(f"address add {foreign} dev red nodad" if family == 6 else f"address add {foreign} dev red")
    filtered = listen(group, interface="red", sources=[RED[family].format(1)])
    unfiltered = listen(group, interface="red")
    for source, data in ((foreign, b"foreign"), (RED[family].format(1), b"wanted")):
        with hosts[0].entered(), socket.socket(filtered.family, socket.SOCK_DGRAM) as sock:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"red")
            sock.bind((source, 0))
            sock.sendto(data, (group, PORT))
    hosts[0].ip(f"address delete {foreign} dev red")
    assert {unfiltered.recv(99), unfiltered.recv(99)} == {b"foreign", b"wanted"}
    assert filtered.recv(99) == b"wanted"


def test_a_named_interface_overrides_the_route(hosts, listen):
    group = GROUPS[4][0]
    red, blue = listen(group, interface="red"), listen(group, interface="blue")
    send(hosts[0], group, b"named", interface="blue")
    send(hosts[0], group, b"routed")
    assert (blue.recv(99), red.recv(99)) == (b"named", b"routed")


@pytest.mark.parametrize("address", ["192.0.2.2", "2001:db8:1::2", GROUPS[4][0], GROUPS[6][0]])
def test_ttl_dscp_and_jumbo_frames_reach_the_wire(hosts, listen, address):
    receiver = listen(address, interface="red")
    if ":" in address:
        receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
        receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
    else:
        receiver.setsockopt(socket.IPPROTO_IP, 12, 1)  # IP_RECVTTL
        receiver.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    send(hosts[0], address, bytes(8900), interface="red", ttl=7, dscp=36)
    data, controls, *_ = receiver.recvmsg(9000, 256)
    assert len(data) == 8900
    assert {struct.unpack("i", value.ljust(4, b"\0"))[0] for *_, value in controls} == {7, 36 << 2}
    with hosts[0].entered():
        assert sockets.route_to(address, PORT, "red")[1] == 9000


@pytest.mark.parametrize(
    ("address", "options", "advice"),
    [
        ("192.0.2.77", {}, "does not have that address"),
        ("233.252.0.1", {"interface": "green"}, 'no interface "green". Use one of: lo, red, blue'),
        ("233.252.0.1", {"sources": ["2001:db8:1::1"]}, "both be IPv4 or both IPv6"),
    ],
)
def test_refusals_say_what_to_do(listen, address, options, advice):
    with pytest.raises(sockets.NetworkError, match=advice):
        listen(address, **options)


def test_a_port_in_use_is_refused():
    with sockets.open_receiver("127.0.0.1", 0) as first, pytest.raises(sockets.NetworkError, match="in use"):
        sockets.open_receiver(*first.getsockname())


def test_a_capped_buffer_names_the_setting(monkeypatch):
    monkeypatch.setattr(sockets, "_SO_RCVBUFFORCE", 9999)  # refused, as it is without privileges
    monkeypatch.setattr(sockets, "BUFFER_SIZE", 2**30 + 1)
    notices = []
    sockets.open_receiver("127.0.0.1", 0, notify=notices.append).close()
    assert "sysctl -w net.core.rmem_max=" in notices[0]

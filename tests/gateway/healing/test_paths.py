"""The host's interfaces, addresses and routes change, and a stream's sockets follow."""

import contextlib
import select
import time

import pytest

from tests.gateway.link import rig
from tests.transport.namespaces import two_hosts
from xsgate.gateway.media.paths import Paths
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.transport import _native, sdp, sockets

GROUP = "233.252.0.1"


@pytest.fixture
def hosts():
    with two_hosts() as both:
        yield both


def until(condition):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def plug_red(hosts):
    """Makes the cable as two_hosts() does."""
    hosts[0].ip(f"link add red type veth peer red netns {hosts[1].holder.pid}")
    for host in hosts:
        host.ip(
            f"address add 192.0.2.{host.number}/24 dev red",
            f"address add 2001:db8:1::{host.number}/64 dev red nodad",
            "link set red up",
            "route add 224.0.0.0/4 dev red",
        )


def arrives(sender, receiver, step=0):
    """The address that a datagram came from, if it did."""
    out, into = sender.beside(step), receiver.beside(step)
    rig.drain(into)
    with contextlib.suppress(OSError):
        out.sendto(b"x", (sender.address, sender.port + step))
    return select.select([into], [], [], 0.02)[0] and into.recvfrom(9)[1][0]


@contextlib.contextmanager
def ends(hosts, *routes, parity=()):
    said = []
    with Paths(said.append) as paths:
        with hosts[0].entered():
            senders = paths.send_to(routes, Rtp())
        with hosts[1].entered():
            receivers = paths.listen(routes, parity)
        yield senders, receivers, said


@pytest.mark.parametrize(
    "keys",
    [
        {"destination": f"{GROUP}:5004", "interface": "red"},
        {"destination": f"{GROUP}:5004", "source": "192.0.2.9, 192.0.2.1"},
        {"destination": "192.0.2.2:5004", "interface": "red"},
        {"destination": "[ff3e::1]:5004", "interface": "red"},
    ],
    ids=str,
)
def test_a_path_outlives_its_interface(hosts, keys):
    with ends(hosts, Route(**keys), parity=[2]) as ((sender,), (receiver,), said):
        for host, path, steps in zip(hosts, (sender, receiver), ((1, 2), (1,)), strict=True):
            with host.entered():
                for step in steps:
                    path.beside(step)
        descriptors = sender.socket.fileno(), receiver.socket.fileno()
        source_port = sender.socket.getsockname()[1]  # by which a receiver tells an outage from a new sender
        until(lambda: arrives(sender, receiver))
        hosts[0].ip("link delete red")
        until(lambda: sender.absence and receiver.absence)
        plug_red(hosts)
        for step in (0, 1, 2):
            until(lambda: arrives(sender, receiver, step))  # noqa: B023
        assert descriptors == (sender.socket.fileno(), receiver.socket.fileno())
        assert sender.socket.getsockname()[1] == source_port
        until(lambda: sum("is back" in text for text in said) == 2)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "keys", [{"destination": "192.0.2.2:5004"}, {"destination": f"{GROUP}:5004", "interface": "red"}], ids=str
)
def test_one_of_two_paths_may_come_later(hosts, keys, order):
    hosts[0].ip("link delete red")
    routes = [Route(**keys), Route(destination="198.51.100.2:5004")][::order]
    with ends(hosts, *routes) as (senders, receivers, said):
        late, present = list(zip(senders, receivers, strict=True))[::order]
        assert sum("The other path carries the stream" in text for text in said) == 2
        until(lambda: arrives(*present))
        plug_red(hosts)
        until(lambda: arrives(*late))


def test_an_absent_path_sends_by_no_other_interface(hosts):
    hosts[0].ip("link delete red", "route add default dev blue")
    routes = [Route(destination=f"{GROUP}:5004", interface=name) for name in ("red", "blue")]
    with ends(hosts, *routes) as ((sender, _), _, _), pytest.raises(OSError, match=r"No such device|pipe"):
        sender.socket.sendto(b"x", (GROUP, 5004))


def test_a_busy_port_and_two_absent_paths_are_refused(hosts):
    here, absent = Route(destination="192.0.2.2:5004"), Route(destination="192.0.2.9:5004")
    with hosts[1].entered(), Paths() as paths:
        with pytest.raises(sockets.AbsentError, match="does not have that address"):
            paths.listen([absent, absent.replace(interface="green")])
        paths.listen([here])
        with pytest.raises(sockets.NetworkError, match="port is in use"):
            paths.listen([Route(destination="198.51.100.2:5004"), here])


def test_a_new_route_does_not_take_a_joined_stream_away(hosts):
    with ends(hosts, Route(destination=f"{GROUP}:5004")) as ((sender,), (receiver,), _):
        hosts[1].ip("route replace 224.0.0.0/4 dev blue")
        with hosts[1].entered():
            receiver.check()
        until(lambda: arrives(sender, receiver))
        assert receiver.renewals == 1


def test_a_link_with_audio_heals_and_its_sdp_follows_its_address(hosts, tmp_path):
    recording, described = tmp_path / "a.jxs", tmp_path / "a.sdp"
    flags = rig.flags("video.rate=25", "rtp.interface=red", "rtp.rtcp=true", "audio.channels=2")

    def records():
        size = until(lambda: recording.exists() and recording.stat().st_size)
        until(lambda: recording.stat().st_size > size + 100_000)

    def sources():
        session = sdp.parse(described.read_text())
        return {session.origin, *(source for each in session.streams for source in each.paths[0].sources)}

    with contextlib.ExitStack() as stack:
        with hosts[0].entered():
            stack.enter_context(rig.Daemon("send", *flags, "--to", f"{GROUP}:5004", "--sdp", described))
        with hosts[1].entered():
            stack.enter_context(
                rig.Daemon("receive", *flags, "--listen", f"{GROUP}:5004", "--output", recording)
            )
            records()
            until(described.exists)
            first = sdp.parse(described.read_text())
        assert sources() == {"192.0.2.1"}
        for host in hosts:
            host.ip("link set red down", "link set red up")
        records()
        hosts[0].ip("link delete red")
        plug_red(hosts)
        records()
        hosts[0].ip("address flush dev red", "address add 192.0.2.7/24 dev red")
        until(lambda: sources() == {"192.0.2.7"})
        records()
        later = sdp.parse(described.read_text())
        assert later.id == first.id
        assert later.version > first.version
        with hosts[1].entered(), sockets.open_receiver(GROUP, 5014, interface="red") as audio:
            until(lambda: rig.drain(audio))


def test_an_srt_link_outlives_its_interface(hosts, tmp_path):
    if not _native.srt_is_installed():
        pytest.skip("libsrt 1.5 is not installed")
    recording, flags = (
        tmp_path / "a.jxs",
        rig.flags("video.rate=25", "rtp.interface=red", "rtp.payload_size=1000"),
    )
    address = "srt://192.0.2.2:9000?unencrypted=true"
    with contextlib.ExitStack() as stack:
        with hosts[1].entered():
            stack.enter_context(rig.Daemon("receive", *flags, "--listen", address, "--output", recording))
        with hosts[0].entered():
            stack.enter_context(rig.Daemon("send", *flags, "--to", address))
        until(recording.exists)
        hosts[0].ip("link delete red")
        plug_red(hosts)
        size = recording.stat().st_size
        until(lambda: recording.stat().st_size > size + 100_000)

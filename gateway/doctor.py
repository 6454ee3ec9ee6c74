"""Checks what a host has against what a profile's link needs. It sends nothing beyond loopback."""

import importlib.util
import platform
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from xsgate import codec
from xsgate.gateway import _native, host_clock, scheduling
from xsgate.gateway.link import network
from xsgate.gateway.link.trial import try_host
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.rtp import Route
from xsgate.gateway.profile.srt import is_srt
from xsgate.transport import _native as transport_native
from xsgate.transport import clock, interfaces, sockets

Verdict = Literal["ok", "note", "lack"]  # a note is of something that this profile can do without

_EXTRAS = {
    "display": ("sdl2", "--output display and xsgate play"),
    "nmos": ("zeroconf", "--nmos"),
    "lab": ("scipy", "xsgate lab"),
}


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    text: str
    fix: str | None = None  # a command


def examine(profile: Profile) -> Iterator[Finding]:
    yield _simd()
    yield _cores(profile)
    yield _priority(profile)
    yield _socket_buffers()
    for route in profile.rtp.routes:
        yield from _route(profile, route)
    yield _clock(profile)
    yield from _libraries(profile)


def _simd() -> Finding:
    if (level := codec.simd()) != "scalar":
        return Finding("SIMD", "ok", f"The codec uses {level}.")
    text = f"The codec finds neither AVX2 nor NEON on this {platform.machine()}, and is several times slower."
    return Finding("SIMD", "note", f"{text} In a virtual machine, pass the host's CPU through.")


def _cores(profile: Profile) -> Finding:
    trial = try_host(profile)
    sending = " or ".join(f"{end.cores:g} ({preset})" for preset, end in trial.send.items())
    text = f"Of {trial.cores:g} cores, sending takes {sending} and receiving {trial.receive.cores:g}."
    if not trial.carried:
        return Finding("Cores", "lack", f"{text} Use more cores, or a smaller format.")
    if not all(end.carried for end in trial.send.values()):
        return Finding("Cores", "note", f"{text} A sender will use the fast preset.")
    return Finding("Cores", "ok", text)


def _priority(profile: Profile) -> Finding:
    daemon = profile.daemon
    threads = scheduling.thread_group(daemon)
    _native.Outlet([], threads).close()  # any thread of the group will show what it gets
    standing = threads.standing()
    if standing.pinning_refused:
        return Finding(
            "Priority", "lack", f"CPU {daemon.cpus} cannot be used. Change daemon.cpus.", "lscpu -e"
        )
    text = scheduling.describe(standing, daemon)
    if scheduling.has_wanted_priority(standing, daemon):
        return Finding("Priority", "ok", text)
    limit = min(scheduling.wanted_priority(daemon) + 1, 99)
    return Finding("Priority", "lack", text, f"sudo prlimit --rtprio={limit} --pid $$")


def _socket_buffers() -> Finding:
    capped: list[str] = []
    sockets.open_receiver("127.0.0.1", 0, notify=capped.append).close()
    sockets.open_sender("127.0.0.1", 9, notify=capped.append).close()
    if not capped:
        return Finding("Socket buffers", "ok", f"A receiver gets {sockets.BUFFER_SIZE >> 20} MiB.")
    sizes = " ".join(f"net.core.{name}_max={sockets.BUFFER_SIZE}" for name in ("rmem", "wmem"))
    return Finding("Socket buffers", "lack", capped[0].partition(". ")[0] + ".", f"sudo sysctl -w {sizes}")


def _route(profile: Profile, route: Route) -> Iterator[Finding]:
    host, port = route.destination
    try:
        address = sockets.resolve(host)
    except sockets.NetworkError as error:
        yield Finding("Route", "lack", str(error))
        return
    multicast = sockets.is_multicast(address)
    check = "Multicast route" if multicast else "Route"
    try:
        local, mtu = sockets.route_to(address, port or 9, route.interface)
    except sockets.NetworkError as error:
        if route.interface:
            known = interfaces.by_name(route.interface)
            fix = f"sudo ip link set {shlex.quote(route.interface)} up" if known else "ip -brief link"
        else:
            groups = "ff00::/8" if ":" in address else "224.0.0.0/4"
            fix = f"sudo ip route add {groups if multicast else address} dev INTERFACE"
        yield Finding(check, "lack", str(error), fix)
        return
    towards = interfaces.towards(address)
    name = route.interface or (towards and towards.name) or "INTERFACE"
    yield Finding(check, "ok", f"Packets to {address} leave {name} from {local}.")
    if (size := network.packet_size(profile.rtp, address)) <= mtu:
        yield Finding("MTU", "ok", f"Packets of {size} bytes fit the {mtu} of {name}.")
    else:
        text = f"Packets of {size} bytes exceed the {mtu} of {name}. Or lower rtp.payload_size."
        yield Finding("MTU", "lack", text, f"sudo ip link set {shlex.quote(name)} mtu {size}")


def _clock(profile: Profile) -> Finding:
    known, wanted = host_clock.read(profile.rtp), bool(profile.rtp.ptp or profile.rtp.ptp4l)
    if known.locked and clock.is_disciplined():
        return Finding("Clock", "ok", f"Locked to the PTP grandmaster {known.reference}.")
    if known.locked:
        text = "ptp4l is locked, but nothing disciplines the system clock."
        return Finding("Clock", "lack", text, "sudo phc2sys -a -r")
    if wanted:
        fix = f"sudo ptp4l -s -i {shlex.quote(profile.rtp.interface or 'INTERFACE')}"
        return Finding("Clock", "lack", "The profile asks for PTP, and this host has no lock.", fix)
    return Finding("Clock", "note", "No PTP lock. Only equipment that follows PTP needs one.")


def _libraries(profile: Profile) -> Iterator[Finding]:
    needs_srt = profile.rtp.over_srt or any(is_srt(place or "") for place in (profile.input, profile.output))
    if transport_native.srt_is_installed():
        yield Finding("libsrt", "ok", "Installed.")
    else:
        verdict: Verdict = "lack" if needs_srt else "note"
        yield Finding("libsrt", verdict, "Needed for srt://.", "sudo apt install libsrt1.5-gnutls")
    for extra, (module, purpose) in _EXTRAS.items():
        if importlib.util.find_spec(module):
            yield Finding(f"Extra {extra}", "ok", "Installed.")
        else:
            needed = extra == "display" and (profile.output or "").lower().partition(":")[0] == "display"
            fix = f"pip install 'xsgate[{extra}]'"
            yield Finding(f"Extra {extra}", "lack" if needed else "note", f"Needed for {purpose}.", fix)

"""Checks what a host has against what a profile's link needs. It sends nothing beyond loopback."""

import contextlib
import errno
import os
import platform
import shlex
import socket
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from xsgate import codec
from xsgate.gateway import _native, capacity, extras, host_clock, planning, scheduling
from xsgate.gateway.errors import UserError
from xsgate.gateway.link import network
from xsgate.gateway.link.trial import Trial, try_host
from xsgate.gateway.profile import Profile, with_settings
from xsgate.gateway.profile.rtp import Route
from xsgate.gateway.profile.srt import is_srt
from xsgate.transport import _native as transport_native
from xsgate.transport import clock, interfaces, sockets

Verdict = Literal["ok", "note", "lack"]  # a note is of something that this profile can do without

_RATES = (120, 100, 60, 50, 30, 25, 15, 10, 5, 2, 1)
_MARGIN = 0.8  # so that a suggested frame rate is not a borderline one


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    text: str
    fix: str | None = None  # a command


def examine(profile: Profile, command: str) -> Iterator[Finding]:
    """Where only other settings mend a lack, its fix is the asking `command` with those added."""
    yield (simd := _simd())
    if simd.verdict == "lack":
        return  # the codec refuses to run
    if not interfaces.has_carrier("lo"):
        yield Finding(
            "Loopback", "lack", "It is down, and the other checks use it.", "sudo ip link set lo up"
        )
        return
    yield _cores(profile, command)
    yield _priority(profile, command)
    yield _socket_buffers()
    for route in profile.rtp.routes:
        yield from _route(profile, route)
    yield _clock(profile)
    yield from _libraries(profile)


def _simd() -> Finding:
    forced = os.environ.get("XSGATE_SIMD")
    try:
        level = codec.simd()
    except ValueError:
        return Finding("SIMD", "lack", f'This host has no level "{forced}".', "unset XSGATE_SIMD")
    if forced:
        return Finding("SIMD", "note", f"XSGATE_SIMD holds the codec to {level}.", "unset XSGATE_SIMD")
    if level != "scalar":
        return Finding("SIMD", "ok", f"The codec uses {level}.")
    text = f"The codec finds neither AVX2 nor NEON on this {platform.machine()}, and is several times slower."
    return Finding("SIMD", "note", f"{text} In a virtual machine, pass the host's CPU through.")


def _cores(profile: Profile, command: str) -> Finding:
    trial = try_host(profile)
    sending = " or ".join(f"{end.cores:g} ({preset})" for preset, end in trial.send.items())
    text = f"Of {trial.cores:g} cores, sending takes {sending} and receiving {trial.receive.cores:g}."
    if all(end.carried for end in (trial.receive, *trial.send.values())):
        return Finding("Cores", "ok", text)
    if trial.carried:
        return Finding("Cores", "note", f"{text} A sender will use the fast preset.")
    allowed, present = len(os.sched_getaffinity(0)), os.cpu_count() or 1
    confined = trial.cores == allowed < present and not profile.daemon.cpus
    if confined and trial.needed <= capacity.USABLE * present and _may_use_more_cpus(present):
        text += f" This shell is kept to {allowed} of the host's {present}."
        return Finding("Cores", "lack", text, f"taskset --cpu-list --pid 0-{present - 1} $$")
    for settings in _lighter_settings(profile, trial):
        with contextlib.suppress(UserError):
            if try_host(with_settings(profile, settings)).carried:
                fix = " ".join([command, *(f"--set={setting}" for setting in settings)])
                return Finding("Cores", "lack", f"{text} Use more cores, or these settings.", fix)
    return Finding("Cores", "lack", f"{text} Use more cores, or a smaller format.")


def _may_use_more_cpus(present: int) -> bool:
    """A container's cpuset looks like an affinity, but cannot be widened from within."""
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, range(present))
        return os.sched_getaffinity(0) > allowed
    finally:
        os.sched_setaffinity(0, allowed)


def _lighter_settings(profile: Profile, trial: Trial) -> Iterator[list[str]]:
    """First without the limits that the profile sets itself, then at lower frame rates too."""
    limits = {
        "daemon.cpus=": profile.daemon.cpus,
        "codec.threads=auto": isinstance(profile.codec.threads, int),
        "codec.preset=fast": "fast" not in trial.send,
    }
    lifted = [setting for setting, limited in limits.items() if limited]
    if lifted:
        yield lifted
    # A rate that is set to fill the link would otherwise spend on each frame what the fewer frames save.
    picture = profile.video.picture_format
    bpp = f"codec.bpp={8 * planning.picture_size(profile) / (picture.width * picture.height):.3g}"
    most = profile.video.rate * min(1, capacity.USABLE * trial.cores / trial.needed) * _MARGIN
    for rate in [rate for rate in _RATES if rate <= most][:2]:
        yield [*lifted, f"video.rate={rate}", bpp]


def _priority(profile: Profile, command: str) -> Finding:
    daemon = profile.daemon
    threads = scheduling.thread_group(daemon)
    _native.Outlet([], threads).close()  # any thread of the group will show what it gets
    standing = threads.standing()
    if standing.pinning_refused:
        cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))))
        text = f"CPU {daemon.cpus} cannot be used. Change daemon.cpus."
        return Finding("Priority", "lack", text, f"{command} --set=daemon.cpus={cpus}")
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
            fix = f"sudo ip route add {groups if multicast else address} dev {_likely_interface()}"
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


def _likely_interface() -> str:
    """The one that is up, or a word for the user to replace where there is a choice."""
    names = [name for _, name in socket.if_nameindex() if name != "lo" and interfaces.has_carrier(name)]
    return shlex.quote(names[0]) if len(names) == 1 else "INTERFACE"


def _clock(profile: Profile) -> Finding:
    rtp, known = profile.rtp, host_clock.read(profile.rtp)
    interface = shlex.quote(rtp.interface) if rtp.interface else _likely_interface()
    if known.locked and clock.is_disciplined():
        return Finding("Clock", "ok", f"Locked to the PTP grandmaster {known.reference}.")
    if known.locked:
        fix = f"sudo phc2sys -s {interface} -O 0" if rtp.system_clock == "tai" else "sudo phc2sys -a -r"
        return Finding("Clock", "lack", "ptp4l is locked, but nothing disciplines the system clock.", fix)
    if not (rtp.ptp or rtp.ptp4l):
        return Finding("Clock", "note", "No PTP lock. Only equipment that follows PTP needs one.")
    text = "The profile asks for PTP, and this host has no lock"
    if known.measured:  # a second ptp4l would not help
        return Finding("Clock", "lack", f"{text}: ptp4l follows no grandmaster in domain {known.domain}.")
    path, _, cause = known.problem.rpartition(": ")
    if cause == os.strerror(errno.EACCES):
        fix = f"sudo chown $USER {shlex.quote(path)}"
        return Finding("Clock", "lack", f"This user may not ask ptp4l at {path}.", fix)
    fix = f"sudo ptp4l -s -i {interface}"
    fix += f" --domainNumber={known.domain}" if known.domain else ""
    fix += f" --uds_address={shlex.quote(rtp.ptp4l)}" if rtp.ptp4l else ""
    return Finding("Clock", "lack", f"{text}. Add -S if the card has no hardware timestamps.", fix)


def _libraries(profile: Profile) -> Iterator[Finding]:
    needs_srt = profile.rtp.over_srt or any(is_srt(place or "") for place in (profile.input, profile.output))
    if transport_native.srt_is_installed():
        yield Finding("libsrt", "ok", "Installed.")
    else:
        verdict: Verdict = "lack" if needs_srt else "note"
        yield Finding("libsrt", verdict, "Needed for srt://.", "sudo apt install libsrt1.5-gnutls")
    for extra, (_, purpose) in extras.EXTRAS.items():
        if extras.is_installed(extra):
            yield Finding(f"Extra {extra}", "ok", "Installed.")
        else:
            needed = extra == "display" and (profile.output or "").lower().partition(":")[0] == "display"
            fix = extras.install_command(extra)
            yield Finding(f"Extra {extra}", "lack" if needed else "note", f"Needed for {purpose}.", fix)

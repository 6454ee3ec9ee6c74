"""Opens an SRT connection from its address, for a link or for a transport stream, and reports on it."""

from typing import Any

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import Notify, Options
from xsgate.gateway.media.srt_threads import THREADS
from xsgate.gateway.profile.daemon import Daemon
from xsgate.gateway.profile.rtp import Rtp
from xsgate.gateway.profile.srt import SrtAddress
from xsgate.gateway.scheduling import wanted_priority
from xsgate.transport import sockets, srt


def open_connection(name: str, options: Options) -> srt.Connection:
    """For a transport stream. It has its port, but takes or makes no call until it is started."""
    try:
        address = SrtAddress.parse(name)
    except ValueError as error:
        raise UserError(str(error)[:1].upper() + str(error)[1:]) from None
    settings = settings_of(address, options.profile.rtp if options.profile else Rtp())
    return connect(
        settings,
        options.profile.daemon if options.profile else Daemon(),
        options.notify,
        options.notify,
        lanes=1,
    )


def settings_of(
    address: SrtAddress, rtp: Rtp, listens_by_default: bool = False, interface: str | None = None
) -> srt.Settings:
    given, listens, passphrase = address.parameters, address.listens(listens_by_default), address.passphrase()
    guarded = passphrase or given.get("unencrypted") == "yes"
    if listens and not guarded and not sockets.is_loopback(sockets.resolve(address.host)):
        raise UserError(
            f"Anyone who can reach port {address.port} could watch or replace the stream. "
            "Add a passphrase to the SRT address, or unencrypted=yes if this is meant."
        )
    if not (listens or address.port):
        raise UserError("An SRT caller cannot call port 0. Give the listener's port.")
    return srt.Settings(
        address.host,
        address.port,
        listens,
        address.latency_ms,
        passphrase,
        given.get("streamid", ""),
        key_bytes=int(given.get("pbkeylen", 0)),
        most_bytes_a_second=int(given["maxbw"]) if "maxbw" in given else None,
        interface=given.get("interface", interface),
        ttl=rtp.ttl,
        dscp=rtp.dscp,
    )


class _Favoured(srt.Connection):
    def threads_changed(self) -> None:
        THREADS.gather()

    def close(self) -> None:
        if not self.closed:
            super().close()
            THREADS.leave()


def connect(settings: srt.Settings, daemon: Daemon, info: Notify, warn: Notify, lanes: int) -> srt.Connection:
    try:
        connection = _Favoured(settings, lanes, info, warn)
    except RuntimeError as error:
        raise UserError(
            f"libsrt cannot open {sockets.show(settings.host, settings.port)}: {error}."
        ) from None
    THREADS.join(wanted_priority(daemon))
    return connection


def report_of(known: srt.Statistics, sends: bool) -> dict[str, Any]:
    report: dict[str, Any] = {
        "connected": known.alive,
        "encrypted": known.encrypted,
        "connections": known.connections,
        "refused": known.refused,
        "retransmitted": known.retransmitted if sends else known.repaired,
        "dropped": known.send_drops if sends else known.receive_drops,
    }
    if not known.round_trip_ms:
        return report
    return report | {
        "peer": known.peer,
        "round_trip_ms": known.round_trip_ms,
        "latency_ms": known.send_latency_ms if sends else known.receive_latency_ms,
        "buffer_ms": known.send_buffer_ms if sends else known.receive_buffer_ms,
        "mbps": known.send_mbps if sends else known.receive_mbps,
    }

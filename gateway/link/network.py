"""The paths of a link's video."""

from collections.abc import Callable
from contextlib import ExitStack

from xsgate.gateway.errors import UserError
from xsgate.gateway.link.events import Events
from xsgate.gateway.media.paths import Paths, ReceivePath, SendPath
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import ipmx, pacing


def open_send_paths(
    rtp: Rtp, events: Events, resources: ExitStack, moved: Callable[[], None]
) -> list[SendPath]:
    """`moved` is called, on another thread, when a path has begun to send from another address."""
    if rtp.ipmx and "dscp" not in rtp.model_fields_set:
        rtp = rtp.replace(dscp=ipmx.VIDEO_DSCP)
    paths = resources.enter_context(Paths(events.warning, moved)).send_to(rtp.routes, rtp)
    for path in paths:
        if path.mtu:
            _check_packet_size(rtp, path.address, path.mtu)
    return paths


def open_receive_paths(rtp: Rtp, events: Events, resources: ExitStack) -> list[ReceivePath]:
    return resources.enter_context(Paths(events.warning)).listen(rtp.routes, parity_steps(rtp))


def parity_steps(rtp: Rtp) -> tuple[int, ...]:
    """The ports of FEC, counted from the stream's."""
    return (2, 4) if rtp.fec else ()


def packet_size(rtp: Rtp, address: str) -> int:
    """Of the largest IP packet."""
    headers = pacing.UDP_HEADER + pacing.PACKET_HEADERS + (16 if rtp.fec else 0)
    return (40 if ":" in address else 20) + headers + rtp.payload_size


def _check_packet_size(rtp: Rtp, address: str, mtu: int) -> None:
    if (size := packet_size(rtp, address)) > mtu:
        raise UserError(
            f"Packets of {size} bytes exceed the MTU of {mtu} towards {address}. "
            f"Raise the MTU, or set rtp.payload_size to {(mtu - size + rtp.payload_size) // 8 * 8}."
        )

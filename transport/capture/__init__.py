"""Reads the UDP datagrams of packet captures, from inside mirrors' tunnels too."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from xsgate.transport.capture.files import CaptureError, Dropped, records
from xsgate.transport.capture.frames import Datagram, Unwrapper, Vantage


def read(
    path: str | Path, skipped: Counter[str] | None = None, dropped: Counter[str] | None = None
) -> Iterator[Datagram]:
    """Yields the datagrams in the file's order.

    Counts in `skipped`, by cause, what is not one, and in `dropped`, by who lost them, the packets that the
    capture is known to lack. A file that ends inside a packet, as when killed, is read up to there.
    """
    skipped = Counter() if skipped is None else skipped
    dropped = Counter() if dropped is None else dropped
    unwrapper = Unwrapper()
    try:
        for record in records(Path(path)):
            if isinstance(record, Dropped):
                dropped["the capturing host"] += record.packets
            elif isinstance(found := unwrapper.unwrap(record), Datagram):
                yield found
            elif found:
                skipped[found] += 1
    except EOFError:
        skipped["cut off by the end of the file"] += 1
    if unfinished := unwrapper.fragments.unfinished():
        skipped["IP fragments of incomplete datagrams"] += unfinished
    if lost := unwrapper.lost_in_tunnels():
        dropped["the mirror's tunnel"] += lost

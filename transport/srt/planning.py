"""What SRT costs on a route, and the latency that it needs there."""

import math

from xsgate.transport.srt.settings import OVERHEAD

_BETWEEN_LOSSES_SECONDS = 3600  # that a latency is advised for
_LEAST_LOSS = 1e-4  # no route has none
_REPORT_INTERVAL_MS = 20  # libsrt asks again for what is missing each half round trip, but no more often
_JITTER_MS = 20


def wire_bytes(plain_bytes: float, packets: float, loss: float) -> float:
    return (plain_bytes + packets * OVERHEAD) / (1 - loss)


def latency_ms(round_trip_ms: float, loss: float, packets_a_second: float) -> int:
    """Enough tries that less than one packet an hour is lost, if losses are random. In tens."""
    failure = 1 - (1 - max(loss, _LEAST_LOSS)) ** 2  # of a try: the request or the packet is lost
    missing = max(1.0, packets_a_second * _BETWEEN_LOSSES_SECONDS * max(loss, _LEAST_LOSS))
    tries = max(1, math.ceil(math.log(missing) / -math.log(failure)))
    each = round_trip_ms + max(round_trip_ms / 2, _REPORT_INTERVAL_MS)
    return 10 * math.ceil((round_trip_ms + (tries - 1) * each + _JITTER_MS) / 10)

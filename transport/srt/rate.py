"""Chooses how much of its full rate a sender may use, from how its connection fares."""

import math
from collections import deque

from xsgate.transport.srt.connection import Statistics

_WINDOW_SECONDS = 0.06
# Random loss is repaired without help. A full route loses more than this, since repairs add to its load.
_CONGESTED, _OVERRUN = 0.12, 0.3  # shares of the packets sent that are retransmissions
# After a collapse the rate must go well below what is left, to make up the backlog within the latency.
_COLLAPSE, _OVERSHOOT = 0.33, 0.7
_CLIMB, _CREEP = 0.2, 0.04  # each second; the second near the rate that was last too much
_HOLD_SECONDS = 0.2  # beyond a round trip, before a cut can show its effect
_STEP_SECONDS, _CALM_SECONDS, _NEW_ROUTE_SECONDS = 0.25, 1.0, 5.0


class RateControl:
    def __init__(self, floor: float) -> None:
        self.share = 1.0
        self._floor, self._ceiling = floor, math.inf
        self._window: deque[tuple[float, Statistics]] = deque()
        self._least_round_trip = math.inf
        self._cut = self._raised = self._troubled = self._calm = -math.inf

    def update(self, now: float, reading: Statistics) -> float:
        """Call it every few tens of milliseconds. Returns the share, from the floor to 1."""
        if not reading.peer or (self._window and self._window[-1][1].connections != reading.connections):
            self._window.clear()
            self._least_round_trip, self._troubled, self._calm = math.inf, now, now
            return self.share
        self._window.append((now, reading))
        while len(self._window) > 2 and self._window[1][0] <= now - _WINDOW_SECONDS:
            self._window.popleft()
        before = self._window[0][1]
        sent = max(reading.sent - before.sent, 1)
        # Less what chance alone could explain in so few packets.
        repairs = (reading.retransmitted - before.retransmitted) / sent - 1 / math.sqrt(sent)
        self._least_round_trip = min(self._least_round_trip, reading.round_trip_ms)
        queue_ms = reading.round_trip_ms - self._least_round_trip
        queued = queue_ms > max(15.0, 0.04 * reading.send_latency_ms)
        if repairs > _CONGESTED or queued:
            filling = queued and reading.round_trip_ms > before.round_trip_ms
            self._lower(now, reading, repairs > _CONGESTED or filling, repairs > _OVERRUN)
            if now > self._calm + _NEW_ROUTE_SECONDS:  # a delay that no rate cures is a longer route
                self._least_round_trip, self._calm = reading.round_trip_ms, now
        else:
            self._calm = now
            self._raise(now)
        return self.share

    def _lower(self, now: float, reading: Statistics, worsening: bool, overrun: bool) -> None:
        self._troubled = now
        if not worsening or now < self._cut + reading.round_trip_ms / 1000 + _HOLD_SECONDS:
            return
        if now > self._cut + _CALM_SECONDS:
            self._ceiling = self.share
        probing = self._cut < self._raised > now - _CALM_SECONDS
        self.share = max(self._floor, self.share * (_OVERSHOOT if probing and not overrun else _COLLAPSE))
        self._cut = now

    def _raise(self, now: float) -> None:
        if self.share < 1 and now > self._troubled + _CALM_SECONDS and now > self._raised + _STEP_SECONDS:
            near = 0.85 < self.share / self._ceiling < 1.03 and self._ceiling < 1
            self.share = min(1.0, self.share * (1 + (_CREEP if near else _CLIMB) * _STEP_SECONDS))
            self._raised = now

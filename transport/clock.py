"""The ST 2110-10 clock: nanoseconds of TAI since 1970, and the RTP timestamps that follow from it."""

from xsgate.transport import _native

SECOND = 1_000_000_000
VIDEO_RATE = 90_000

now = _native.now
steps = _native.clock_steps  # the sum of the system clock's steps so far: now() less this never steps
tai_minus_utc = _native.tai_minus_utc
set_system_runs_on_tai = _native.set_system_runs_on_tai
is_disciplined = _native.clock_is_disciplined


def timestamp(time_ns: int, rate: int = VIDEO_RATE) -> int:
    return time_ns * rate // SECOND % 2**32


def ticks_between(earlier: int, later: int) -> int:
    """The signed distance between two timestamps, which may have wrapped."""
    return (later - earlier + 2**31) % 2**32 - 2**31


def time_of(stamp: int, near_ns: int, rate: int = VIDEO_RATE) -> int:
    """The time closest to near_ns that has this timestamp."""
    tick = near_ns * rate // SECOND
    return -((tick + ticks_between(tick, stamp)) * SECOND // -rate)

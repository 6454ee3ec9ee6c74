"""A link's statistics. The report, the metrics, the health checks and the page are all made from these.

A figure that one end cannot know is None. Counters carry on through every change of the link.
"""

from collections.abc import Mapping
from types import MappingProxyType

from xsgate.gateway.figures import Report, counter, each, gauge, most, plain, record, text

VERSION = 1

# Each is also an edge of the native meter's finer buckets, so the counts are exact.
BOUNDS_US = (
    64,
    *(step << octave for octave in range(5, 11) for step in (4, 5, 6, 7)),
    *(1 << n for n in range(13, 21)),
)
_NONE: Mapping[str, object] = MappingProxyType({})


@record
class Frames:
    sent: int | None = counter("frames", "Frames sent.")
    received: int | None = counter("frames", "Frames received, intact or damaged.")
    intact: int | None = counter("frames", "Frames received intact.")
    damaged: int | None = counter("frames", "Frames with concealed slices.", fault="damaged")
    recovering: int | None = counter(
        "frames", "Frames received intact, but predicted from lost data (TDC).", fault="recovering"
    )
    refreshes: int | None = counter(
        "frames", "Refreshes that this receiver asked for, or this sender granted (TDC)."
    )
    lost: int | None = counter("frames", "Frames of which nothing usable arrived.", fault="lost")
    dropped: int | None = counter("frames", "Frames that a stage could not take.", fault="dropped")
    repeated: int | None = counter(
        "frames", "Frames repeated because the source was late.", fault="repeated for a late source"
    )


@record
class Slices:
    concealed: int | None = counter("slices", "Slices concealed from the picture before.")


@record
class Packets:
    sent: int | None = counter("packets", "RTP packets that left on a path.")
    dropped: int | None = counter(
        "packets", "Packets that this host's sockets or queues refused on every path.", fault="not sent"
    )
    received: int | None = counter("packets", "RTP packets received.")
    lost: int | None = counter("packets", "Packets lost after redundancy and FEC.", fault="lost")
    reordered: int | None = counter("packets", "Packets received out of order.")
    duplicate: int | None = counter("packets", "Duplicate packets.")
    invalid: int | None = counter("packets", "Malformed datagrams.")
    foreign: int | None = counter("packets", "Packets of another sender or stream.")
    late: int | None = counter("packets", "Packets that arrived too late to be used.")
    repaired: int | None = counter("packets", "Packets recovered by FEC.", fault="repaired by FEC")


@record
class PathStats:
    address: str = text("Where the path's packets go.", default="")
    interface: str | None = text("Its network interface, if the profile names one.")
    packets: int = counter("packets", "Packets on one path.", metric="path_packets", default=0)
    lost: int = counter(
        "packets", "Packets missing on one path, or refused for it.", metric="path_packets_lost", default=0
    )


@record
class Bytes:
    payload: int | None = counter("bytes", "Payload bytes.", metric="payload_bytes")
    wire: int | None = counter("bytes", "Bytes on the wire, on one path.", metric="wire_bytes")


@record
class Bandwidth:
    payload_mbps: float | None = gauge("Mb/s", "The stream's mean payload rate.")
    wire_mbps: float | None = gauge("Mb/s", "Its mean rate on the wire, on one path.")
    bpp: float | None = gauge(
        "bpp", "The rate in use, which codec.min_bpp lets fall.", metric="bits_per_pixel"
    )


@record
class Srt:
    """One SRT connection, and those before it to the same address."""

    peer: str | None = text("The host at the other end.")
    connected: bool = gauge(
        "", "1 if the other end has been heard in the last second.", metric="", default=False
    )
    encrypted: bool = gauge("", "1 if it has a passphrase.", metric="", default=False)
    connections: int = counter("connections", "Times that the connection was made.", default=0)
    refused: int = counter("calls", "Connection attempts refused by either end.", default=0)
    retransmitted: int = counter("packets", "Retransmitted packets; at a receiver, those in time.", default=0)
    dropped: int = counter("packets", "Packets given up on: too late, or with no connection.", default=0)
    round_trip_ms: float | None = gauge("ms", "The round-trip time.", metric="")
    latency_ms: int | None = gauge("ms", "The latency that the two ends have agreed.", metric="")
    buffer_ms: int | None = gauge("ms", "Fill of the receive or send buffer.", metric="")
    mbps: float | None = gauge("Mb/s", "The last second's rate, with retransmissions.", metric="")


@record
class Fit:
    link: str | None = text("What carries the stream.")
    available_mbps: float | None = gauge(
        "Mb/s", "What the link has available.", metric="budget_bytes_per_second"
    )
    required_ratio: float | None = gauge("", "The least compression with which the video fits.")
    fits: bool | None = gauge("", "1 if the stream fits its link.", metric="budget_fits")


@record
class Spread:
    p50: float | None = gauge("", "The median.")
    p99: float | None = gauge("", "The 99th percentile.")
    max: float | None = gauge("", "The most.")


@record
class Histogram:
    bounds_us: tuple[int, ...] = gauge("us", "The upper bound of each count but the last.", default=BOUNDS_US)
    counts: tuple[int, ...] = counter("lines", "Lines by their latency.", metric=None, default=())
    sum_us: float = counter("us", "The latencies of all lines, added up.", metric=None, default=0.0)


@record
class Bands:
    """The picture in bands of lines, from the top."""

    sum_us: tuple[float, ...] = counter("us", "The latencies in each, added up.", metric=None, default=())
    count: tuple[int, ...] = counter("lines", "Lines measured in each.", metric=None, default=())


@record
class Stage:
    sum_us: float = counter("us", "Time spent in a stage.", metric="stage_seconds", default=0.0)
    count: int = counter("times", "Times that a stage was timed.", metric="stage_runs", default=0)


@record
class Latency:
    design_lines: float | None = gauge("lines", "Algorithmic latency, without processing time.")
    budget_lines: float | None = gauge("lines", "The most design latency that the profile allows.")
    line_us: float | None = gauge("us", "Duration of one line of the picture.", metric="line_period_seconds")
    clock: str | None = text("Why the two ends' clocks can be compared, or why latency is not measured.")
    source_wait_us: float | None = gauge(
        "us", "Mean time from a live frame's arrival until it is due.", metric="source_wait_seconds"
    )
    histogram: Histogram | None = None
    by_line: Bands | None = None
    lines: Spread = Spread()
    us: Spread = Spread()
    design_stages: Mapping[str, float] = gauge("lines", "The parts of the design latency.", default=_NONE)
    stages: Mapping[str, Stage] = each(Stage, "stage", _NONE)


@record
class Encoder:
    """As it is now, which the host's speed may have decided."""

    preset: str | None = text("The preset in use.")
    threads: int | None = gauge("threads", "Threads that may code.")


@record
class Pacing:
    cmax: int | None = gauge("packets", "The burst that an ST 2110-21 wide sender may make.")
    peak: int | None = most("packets", "The largest burst so far.")
    violations: int | None = counter(
        "pictures", "Pictures with a burst beyond the ST 2110-21 model.", fault="beyond the ST 2110-21 model"
    )


@record
class OtherPackets:
    """Of a stream other than the link's JPEG XS."""

    sent: int | None = counter("packets", "Packets sent.")
    failed: int | None = counter("packets", "Packets that this host refused to send.", fault="not sent")
    received: int | None = counter("packets", "Packets received.")
    lost: int | None = counter("packets", "Packets that did not arrive.", fault="lost")
    invalid: int | None = counter("packets", "Malformed datagrams.")
    foreign: int | None = counter("packets", "Packets of another sender or stream.")


@record
class InputStats:
    """An input that comes over the network, or over SDI."""

    packets: OtherPackets = OtherPackets()
    srt: Srt | None = None
    pictures: int | None = counter("pictures", "Pictures taken from the input.")
    damaged: int | None = counter("pictures", "Pictures of the input that lacked lines.", fault="damaged")
    dropped: int | None = counter("pictures", "Pictures that the encoder was too slow for.", fault="dropped")
    damaged_lines: int | None = counter("lines", "SDI lines with a CRC error.", fault="damaged")
    repeated_lines: int | None = counter("lines", "Duplicate SDI lines, which were discarded.")
    lost_frames: int | None = counter("frames", "Frames missing from an SDI input.", fault="lost")


@record
class OutputStats:
    """An output that goes over the network, or to a card."""

    packets: OtherPackets = OtherPackets()
    pictures: int | None = counter("pictures", "Pictures given to the output.")
    unpaced: int | None = counter("pictures", "Pictures sent in bursts, as the host's timer is too late.")
    dropped: int | None = counter("pictures", "Pictures that it could not take.", fault="dropped")
    pacing: Pacing | None = None
    srt: Srt | None = None


@record
class Display:
    renderer: str | None = text("What draws the pictures: a GPU through opengl, or software.")
    shown: int | None = counter("frames", "Frames shown on the screen.")
    skipped: int | None = counter("frames", "Frames skipped for a newer one.")
    delay_us: Spread = Spread()  # from a frame's last line being decoded to its being presented
    audio_delay_us: float | None = gauge("us", "How long audio waits for the audio device.")


@record
class EssenceStats:
    """Audio or ancillary data."""

    packets: OtherPackets = OtherPackets()
    silent_samples: int | None = counter(
        "samples", "Audio samples that were lost and replaced by silence.", fault="replaced by silence"
    )
    input: InputStats | None = None
    output: OutputStats | None = None


@record
class Ptp:
    """What this host's clock follows."""

    locked: bool | None = gauge("", "Whether the clock is locked to a grandmaster.", metric="")
    grandmaster: str | None = text("The grandmaster's clock identity.")
    domain: int | None = gauge("", "The PTP domain.", metric="")
    traceable: bool | None = gauge("", "Whether the grandmaster's time is traceable.", metric="")
    offset_us: float | None = gauge(
        "us", "How far ptp4l's clock is ahead of it.", metric="ptp_offset_seconds"
    )


@record
class Nmos:
    registered: bool | None = gauge("", "Whether a registry has the link's senders and receivers.", metric="")
    registry: str | None = text("The registry in use.")
    connections: str | None = text("Where each sender and receiver is connected.")
    pending: int | None = gauge("activations", "Activations that wait for their time.", metric="")


@record
class Event:
    time: float = gauge("s", "Since 1970, in UTC.")
    level: str = text('"info", "warning" or "error".')
    text: str = text("What happened.")


@record
class Stats:
    version: int = gauge("", "Of the report's format.", default=VERSION)
    name: str = text("The link's name.", default="")
    role: str = text('"send", "receive" or "loopback".', default="")
    state: str = text("What the link is doing; pictures flow only while it is running.", default="starting")
    seconds: float = counter("s", "How long it has run.", metric=None, default=0.0)
    video: str | None = text("The format that is sent, or that arrives.")
    frames: Frames = Frames()
    slices: Slices = Slices()
    packets: Packets = Packets()
    paths: tuple[PathStats, ...] = each(PathStats, "path", ())
    bytes: Bytes = Bytes()
    bandwidth: Bandwidth = Bandwidth()
    budget: Fit = Fit()
    latency: Latency = Latency()
    pacing: Pacing = Pacing()
    deviations: Mapping[str, int] = counter(
        "frames", "Departures from the standards that were tolerated.", metric=None, default=_NONE
    )
    events: tuple[Event, ...] = each(Event, "event", ())

    # The sections that only some links have.
    encoder: Encoder | None = None
    srt: tuple[Srt, ...] | None = each(Srt, "path", None)
    input: InputStats | None = None
    output: OutputStats | None = None
    display: Display | None = None
    audio: EssenceStats | None = None
    ancillary: EssenceStats | None = None
    ptp: Ptp | None = None
    nmos: Nmos | None = None

    def report(self) -> Report:
        """As --report writes it."""
        return {key: value for key, value in plain(self).items() if value is not None or key == "video"}

"""Clips with random combinations of traits must play as the FFmpeg program renders them.

XSGATE_CLIPS=500 tries more of them.
"""

import os
import random
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.gateway.clips import ffmpeg
from xsgate.gateway.media import open_source
from xsgate.gateway.profile import make_profile

SIDE, SECONDS = 96, 1.6
VIDEO_CODECS = {
    "ts": ["mpeg2video", "libx264"],
    "mov": ["mpeg2video", "libx264"],
    "mkv": ["libx264", "ffv1"],
    "mxf": ["mpeg2video"],
}
AUDIO_CODECS = {"ts": ["mp2", "aac"], "mov": ["pcm_s16le", "aac"], "mkv": ["flac"], "mxf": ["pcm_s24le"]}
KEPT_FRAMES = {"slows": "lt(t,0.6)+not(mod(n,3))", "gap": "not(between(t,0.5,0.9))"}
CHIRPS = ["0.4*sin(2*PI*t*({base}+150*t))", "0.4*sin(2*PI*t*({base}+900-120*t))"]


@dataclass
class Traits:
    container: str
    video: str
    audio: str
    rate: Fraction
    link_rate: Fraction
    timing: str
    reordered: bool
    turn: tuple[int, bool]
    pixel_aspect: str
    scan: str
    colour: tuple[str, str]
    mono_tracks: bool
    sample_rate: int
    audio_delay: float
    second_programme: bool
    cut_short: bool

    @classmethod
    def drawn(cls, seed):
        pick = random.Random(seed).choice
        container = pick(["ts", "ts", "mov", "mkv", "mxf"])
        free, rate = container != "mxf", pick([Fraction(25), Fraction(30000, 1001), Fraction(50)])
        timing = pick(["steady", *["slows", "gap"] * free, *["back", "leap"] * 2 * (container == "ts")])
        return cls(
            container,
            pick(VIDEO_CODECS[container]),
            pick(AUDIO_CODECS[container]),
            rate,
            pick([rate, rate, Fraction(24), Fraction(60000, 1001)]),
            timing,
            pick([False, True]),
            (pick([0, 90, 180, 270]), pick([False, True])) if container in ("mov", "mkv") else (0, False),
            pick(["1", "4/3"]),
            pick(["prog", "tff", "bff"]) if timing not in KEPT_FRAMES else "prog",
            (pick(["bt709", "smpte170m", "smpte240m"]), pick(["tv", "pc"])),
            pick([False, True]),
            pick([48000, 44100]) if free else 48000,
            pick([0, 0, 0.2]) if free else 0,
            container == "ts" and pick([False, True]),
            container in ("mkv", "mxf") and pick([False, False, True]),
        )


def make_part(path, traits, number):
    """Blocks of random colours, new in each field, and a chirp on each of two channels."""
    count = round(SECONDS * traits.rate)
    blocks = np.random.default_rng(number).integers(30, 226, (count, 4, 1, 2, 6, 1, 3), np.uint8)
    if traits.scan == "prog":
        blocks[:, :, :, 1] = blocks[:, :, :, 0]
    path.with_suffix(".rgb").write_bytes(np.broadcast_to(blocks, (count, 4, 8, 2, 6, 16, 3)).tobytes())
    inputs = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "96x64", "-r", traits.rate, "-noautorotate"]
    if traits.turn != (0, False):
        inputs += ["-display_rotation", traits.turn[0], *["-display_hflip"] * traits.turn[1]]
    inputs += ["-i", path.with_suffix(".rgb")]
    chirps = [chirp.format(base=300 + 500 * number) for chirp in CHIRPS]
    tracks = chirps if traits.mono_tracks else ["|".join(chirps)]
    maps = []
    for index, track in enumerate([*tracks, *["0.3"] * traits.second_programme], 1):
        source = (
            f"aevalsrc={track}:s={traits.sample_rate}:d={float(count / traits.rate) - traits.audio_delay}"
        )
        inputs += ["-itsoffset", traits.audio_delay, "-f", "lavfi", "-i", source]
        maps = ["-map", index, *maps] if track == "0.3" else [*maps, "-map", index]
    matrix, levels = traits.colour
    filters = (
        f"select='{KEPT_FRAMES.get(traits.timing, 1)}',scale=out_color_matrix={matrix}:out_range={levels},"
        f"format=yuv422p,setsar={traits.pixel_aspect},setfield={traits.scan}"
    )
    coding = ["-c:v", traits.video, "-c:a", traits.audio, "-b:a", "192k", "-q:v", 2, "-crf", 12, "-g", 12]
    coding += ["-bf", 2 * traits.reordered, "-fps_mode", "passthrough", "-filter:v:0", filters]
    coding += ["-flags", "+ildct+ilme"] if traits.scan != "prog" and traits.video != "ffv1" else []
    maps = ["-map", 0, *maps]
    if traits.second_programme:  # which is listed first, and has the first audio stream
        maps += ["-map", 0, "-filter:v:1", "scale=32:32,format=yuv420p"]
        own = ":".join(f"st={index}" for index in (0, *range(2, 2 + len(tracks))))
        maps += ["-program", f"program_num=1:st=1:st={2 + len(tracks)}", "-program", f"program_num=2:{own}"]
    start = {"back": 100 + 0.7 * number, "leap": 100 + 500 * number}.get(traits.timing, 0)
    ffmpeg(*inputs, *maps, *coding, "-output_ts_offset", start, path)
    return path.read_bytes()


def make_clip(folder, traits):
    count = 2 if traits.timing in ("back", "leap") else 1
    data = b"".join(make_part(folder / f"{n}.{traits.container}", traits, n) for n in range(count))
    path = folder / f"clip.{traits.container}"
    path.write_bytes(data[: len(data) * 3 // 4] if traits.cut_short else data)
    return path


def rendered(path, traits):
    """Pictures at the link's rate, and audio from the first picture on."""
    scope = "0:p:2" if traits.second_programme else "0"
    with av.open(path) as clip:
        streams = [clip.streams.video[0], *clip.streams.audio[int(traits.second_programme) :]]
        starts = [stream.start_time * stream.time_base for stream in streams]
        first_picture = next(clip.decode(streams[0])).time
    # FFmpeg turns a picture before it can be deinterlaced, so that is done here instead.
    turns = {0: "null", 90: "transpose=cclock", 180: "hflip,vflip", 270: "transpose=clock"}[traits.turn[0]]
    upright = f"bwdif=send_field,{turns}{',hflip' * traits.turn[1]}" if traits.scan != "prog" else "null"
    fitted = f"scale=iw*sar:ih,format=rgb24,scale={SIDE}:{SIDE}:force_original_aspect_ratio=decrease"
    graph = f"[{scope}:v:0]{upright},fps={traits.link_rate},{fitted},pad={SIDE}:{SIDE}:-1:-1[v];"
    timed = "aresample=48000:async=1:min_hard_comp=0.005:first_pts=0"
    graph += f"[{scope}:a:0]{timed}"
    graph += (
        f"[l];[{scope}:a:1]{timed}[r];[l][r]join=2:stereo:0.0-FL|1.0-FR[a]" if traits.mono_tracks else "[a]"
    )
    outputs = ["-map", "[v]", "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    outputs += ["-map", "[a]", "-f", "f32le", "-y", path.with_suffix(".pcm")]
    pictures = ffmpeg(
        *["-noautorotate"] * (traits.scan != "prog"), "-i", path, "-filter_complex", graph, *outputs
    )
    samples = np.fromfile(path.with_suffix(".pcm"), "<f4").reshape(-1, 2)
    skipped = round((first_picture - min(starts)) * 48000)
    return np.frombuffer(pictures, np.uint8).reshape(-1, SIDE, SIDE, 3), samples[skipped:]


def played(path, traits):
    video = {"size": f"{SIDE}x{SIDE}", "rate": traits.link_rate, "sampling": "RGB", "depth": 8}
    notes = []
    with open_source(path, make_profile({"video": video, "audio": {}}), notify=notes.append) as source:
        frames = list(source)
    samples = np.vstack([frame.audio for frame in frames]) / 2**31
    return np.array([np.dstack(frame.planes) for frame in frames]), samples, " ".join(notes)


def matches(window, reference, start, slack):
    """Whether some audio is in the reference, unbroken, within `slack` samples of its own place."""
    around = reference[max(0, start - slack) : start + len(window) + slack]
    power = np.convolve((around**2).sum(axis=1), np.ones(len(window)), "valid")
    products = sum(np.correlate(around[:, channel], window[:, channel]) for channel in (0, 1))
    best = np.argmin(power - 2 * products)
    return abs(around[best : best + len(window)] - window).max() < 0.05


@pytest.mark.parametrize("seed", range(int(os.environ.get("XSGATE_CLIPS", 16))))
def test_a_clip_plays_as_ffmpeg_renders_it(tmp_path, seed):
    traits = Traits.drawn(seed)
    path = make_clip(tmp_path, traits)
    (pictures, samples, notes), (right_pictures, right_samples) = played(path, traits), rendered(path, traits)
    spliced = traits.timing in ("back", "leap")

    # Each picture is within a frame of its time. At a splice FFmpeg may itself leave a gap of two.
    frame = max(1, round(traits.link_rate / traits.rate))
    slack = frame * (3 if spliced else 1)
    assert abs(len(pictures) - len(right_pictures)) <= slack + frame * traits.cut_short, traits
    unmatched = [
        index
        for index, picture in enumerate(pictures.astype(int))
        if all(
            np.quantile(abs(picture - near), 0.7) > 3
            for near in right_pictures[max(0, index - slack) :][: 2 * slack + 1]
        )
    ]
    if traits.link_rate >= traits.rate * (1 if traits.scan == "prog" else 2):
        assert not unmatched, traits
    else:  # the two need not drop the same pictures
        every, _ = rendered(path, Traits(**vars(traits) | {"link_rate": 2 * traits.rate}))
        for index in unmatched:
            at, reach = round(index * 2 * traits.rate / traits.link_rate), 2 * slack + 1
            nearby = every[max(0, at - reach) : at + reach + 1].astype(int)
            assert min(np.quantile(abs(near - pictures[index]), 0.7) for near in nearby) <= 3, (index, traits)

    end = min(len(samples), len(right_samples)) - 4800
    starts = [
        start for start in range(0, end, 2400) if not (spliced and -0.15 < start / 48000 - SECONDS < 0.35)
    ]
    audio_slack = int(3 * 48000 / traits.rate) if spliced else 50
    wrong = [at for at in starts if not matches(samples[at : at + 2400], right_samples, at, audio_slack)]
    assert len(starts) > 12 and not wrong, traits
    assert ("cut short" in notes) == traits.cut_short or spliced, traits
    assert ("programme 1" in notes) == traits.second_programme

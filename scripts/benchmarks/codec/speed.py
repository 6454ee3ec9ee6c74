"""Speed, side by side with SVT-JPEG-XS."""

import ctypes
import itertools
import os
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np

from benchmarks.codec.corpus import Result, read_all
from xsgate import codec
from xsgate.codec import _native

BPP = 3
FRAMES = 24
BUFFERS = 8  # pictures worked on in turn, so that none is still in the cache
ALL_TOOLS = "--quantization 1 --coding-signs 2 --coding-vpred 2 --rc 2"

Job = Callable[[], object]
Maker = Callable[[codec.Picture, int], Job]  # from a picture and a number of threads
Timings = dict[str, tuple[float, float]]  # our milliseconds and the peer's


def copies(picture: codec.Picture) -> list[codec.Picture]:
    made = [codec.Picture(picture.format.empty(), picture.depth, picture.rgb) for _ in range(BUFFERS)]
    for copy in made:
        for target, plane in zip(copy.planes, picture.planes, strict=True):
            target[...] = plane
    return made


def encoding(picture: codec.Picture, preset: str, threads: int = 1) -> Job:
    turn = itertools.cycle(copies(picture))
    settings = {"rgb": picture.rgb, "preset": preset, "threads": threads}
    return lambda: codec.encode(next(turn).planes, picture.depth, BPP, **settings)


def decoding(picture: codec.Picture, data: bytes | None = None, threads: int = 1) -> Job:
    stream = data or codec.encode(picture.planes, picture.depth, BPP, preset="fast")
    turn = itertools.cycle(copies(picture))
    return lambda: codec.decode(stream, out=next(turn), threads=threads)


def copying(picture: codec.Picture) -> Job:
    sources, targets = itertools.cycle(copies(picture)), itertools.cycle(copies(picture))
    return lambda: list(map(np.copyto, next(targets).planes, next(sources).planes))


def milliseconds(job: Job, clock: Callable[[], float] = time.process_time, frames: int = FRAMES) -> float:
    job()
    start = clock()
    for _ in range(frames):
        job()
    return (clock() - start) / frames * 1000


def run_peer(program: str, arguments: str, frames: int, folder: Path) -> float:
    """Return its user CPU seconds. Its file reading is the kernel's time, so is left out."""
    command = [Path(os.environ["JXS_PEERS"], program), *arguments.split(), "-n", str(frames), "--lp", "1"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before


def peer_milliseconds(program: str, arguments: str, folder: Path) -> float:
    start_up = run_peer(program, arguments, 1, folder)
    return (run_peer(program, arguments, FRAMES + 1, folder) - start_up) / FRAMES * 1000


def race(picture: codec.Picture, simd: str, all_tools: bool) -> Timings:
    """Encode and decode one picture, the peer and we in turn."""
    format = picture.format
    layout = "rgb" if format.rgb else "yuv" + format.sampling.replace(":", "")
    limit = "--asm avx2" if simd == "avx2" else "--asm max"
    encode = (
        f"-i in.raw -w {format.width} -h {format.height} --input-depth {format.depth} --bpp {BPP} {limit} "
        f"--colour-format {layout} --no-progress 1 {ALL_TOOLS if all_tools else ''}"
    )
    preset, streams = ("quality", "all-tools") if all_tools else ("fast", "default")
    _native.use_simd(simd)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in.raw").write_bytes(b"".join(plane.tobytes() for plane in picture.planes))
        run_peer("SvtJpegxsEncApp", f"{encode} -b peer.jxs", 1, folder)
        theirs = peer_milliseconds("SvtJpegxsEncApp", encode, folder)
        timings = {f"Encode, `{preset}`": (milliseconds(encoding(picture, preset)), theirs)}
        theirs = peer_milliseconds("SvtJpegxsDecApp", f"-i peer.jxs {limit}", folder)
        ours = milliseconds(decoding(picture, (folder / "peer.jxs").read_bytes()))
        return timings | {f"Decode, its {streams} streams": (ours, theirs)}


def races(pictures: list[codec.Picture], simd: str, tools: list[bool], rounds: int) -> Timings:
    """The median over the rounds of the geometric mean over the pictures."""
    timings: Timings = {}
    for all_tools in tools:
        runs = [[race(picture, simd, all_tools) for picture in pictures] for _ in range(rounds)]
        for what in runs[0][0]:
            means = [[geometric_mean(one[what][side] for one in run) for side in (0, 1)] for run in runs]
            ours, theirs = sorted(means, key=lambda pair: pair[1] / pair[0])[rounds // 2]
            timings[what] = ours, theirs
    return dict(sorted(timings.items(), key=lambda item: item[0].startswith("Decode")))


def against_peer(corpus: Path, rounds: int) -> tuple[list[Result], dict[str, Timings]]:
    pictures = read_all(corpus, "*_1920x1080_yuv422p10.raw")
    best = _native.simd_levels()[-1]
    bytewide = [codec.Picture([(plane >> 2).astype("u1") for plane in p.planes], 8) for p in pictures]
    halved = [codec.Picture([p.planes[0], *(c[::2] for c in p.planes[1:])], 10) for p in pictures]
    groups = [(best, pictures, best, [False, True], 3.0)]
    if best != "avx2" and "avx2" in _native.simd_levels():
        groups.append(("both held to avx2", pictures, "avx2", [False, True], 2.0))
    groups += [
        ("RGB 8-bit", read_all(corpus, "*_1920x1080_rgb8.raw"), best, [False], 0),
        ("4:2:2 8-bit", bytewide, best, [False], 0),
        ("4:2:0 10-bit", halved, best, [False], 0),
    ]
    results, plotted = [], {}
    for label, group, simd, tools, target in groups:
        timings = races(group, simd, tools, rounds if target else 1)
        for what, (ours, theirs) in timings.items():
            result = Result(
                f"{what} ({label})", f"**{theirs / ours:.1f}x**: {ours:.2f} ms against {theirs:.1f}"
            )
            if target:
                result.target, result.met = f"{target}x", theirs / ours >= target
                plotted[label] = timings
            results.append(result)
    _native.use_simd(best)
    return results, plotted


def in_turn(jobs: list[Job], clock: Callable[[], float], rounds: int, frames: int = FRAMES) -> list[float]:
    runs = [[milliseconds(job, clock, frames) for job in jobs] for _ in range(3 * rounds)]
    return [median(times) for times in zip(*runs, strict=True)]


def thread_gains(make: Maker, picture: codec.Picture, rounds: int) -> tuple[float, float]:
    """What two threads gain on one picture, and the most that the host allows: two unrelated jobs at once."""
    alone, other, shared = make(picture, 1), make(picture, 1), make(picture, 2)
    gains = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(3 * rounds):
            one, two = (milliseconds(job, time.perf_counter) for job in (alone, shared))
            apart = pool.map(milliseconds, (alone, other), [time.perf_counter] * 2)
            gains.append((one / two, sum(one / each for each in apart)))
    gain, ceiling = map(median, zip(*gains, strict=True))
    return gain, ceiling


def streaming_megabytes(width: int, height: int) -> float:
    """The heap that an Encoder and a Decoder hold while lines flow through them."""

    class Usage(ctypes.Structure):
        _fields_ = (("fields", ctypes.c_size_t * 10),)

    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Usage
    format = codec.Format(width, height)
    lines = [np.zeros((4, columns), format.dtype) for _, columns in format.shapes]
    before = mallinfo().fields
    encoder, decoder = codec.Encoder(format), codec.Decoder()
    for _ in range(height // 8):
        decoder.feed(encoder.push(lines))
    after = mallinfo().fields
    return sum(after[field] - before[field] for field in (4, 7)) / 1e6  # mapped, and in use


def scaling(corpus: Path, rounds: int) -> list[Result]:
    hd = read_all(corpus, "*_1920x1080_yuv422p10.raw")
    uhd = read_all(corpus, "*_3840x2160_yuv422p10.raw")
    results = []
    makers: dict[str, Maker] = {
        "encode": lambda picture, threads: encoding(picture, "fast", threads),
        "decode": lambda picture, threads: decoding(picture, threads=threads),
    }
    for name, make in makers.items():
        gains = [thread_gains(make, picture, rounds) for picture in hd]
        gain, ceiling = map(geometric_mean, zip(*gains, strict=True))
        measured = f"{gain:.2f}x; two unrelated jobs gain {ceiling:.2f}x"
        results.append(Result(f"Two threads against one, HD {name}", measured, "1.7x", gain >= 1.7))
        rate = min(1000 / in_turn([make(picture, 2)], time.perf_counter, rounds, 8)[0] for picture in uhd)
        what = f"UHD {name} on two cores, slowest picture"
        results.append(Result(what, f"{rate:.0f} frames/s", "60", rate >= 60))
        tiled = codec.Picture([np.tile(plane, (4, 4)) for plane in hd[0].planes], 10)
        one, whole = make(hd[0], 1), make(tiled, 1)
        sixteen, large = in_turn(
            [lambda job=one: all(job() for _ in range(16)), whole], time.process_time, rounds, 4
        )
        ratio = large / sixteen
        results.append(
            Result(f"8K against HD, {name} time per pixel", f"{ratio:.2f}x", "1.3x at most", ratio <= 1.3)
        )
    copy, encode, decode = in_turn(
        [copying(hd[0]), encoding(hd[0], "fast"), decoding(hd[0])], time.process_time, rounds
    )
    times = f"{copy:.2f} ms; `fast` takes {encode / copy:.1f} times that, decoding {decode / copy:.1f}"
    results.append(Result("A plain copy of an HD frame", times))
    low, tall, wide = (streaming_megabytes(*size) for size in ((1920, 1080), (1920, 4320), (7680, 4320)))
    sizes = f"{low:.1f}, {tall:.1f}, {wide:.1f} MB"
    what = "Streaming memory, both ends: 1920x1080, 1920x4320, 7680x4320"
    results.append(Result(what, sizes, "grows with width only", tall < 1.1 * low))
    return results

"""Speed, side by side with SVT-JPEG-XS.

A time is CPU time for a frame, with the two codecs taking turns. Ours is the whole of codec.encode or
codec.decode(out=...). The peer's is its program's user time less its start-up, so without its file reading.
"""

import os
import resource
import subprocess
import tempfile
from pathlib import Path
from statistics import geometric_mean

from benchmarks.codec.corpus import read_all
from benchmarks.codec.timing import BPP, FRAMES, decoding, encoding, milliseconds
from xsgate import codec
from xsgate.codec import _native

ALL_TOOLS = "--quantization 1 --coding-signs 2 --coding-vpred 2 --rc 2"

Timings = dict[str, tuple[float, float]]  # our milliseconds and the peer's


def run_peer(program: str, arguments: str, frames: int, folder: Path) -> float:
    """Return its user CPU seconds. Its file reading is the kernel's time, so is left out."""
    command = [f"{os.environ['JXS_PEERS']}/{program}", *arguments.split(), "-n", str(frames), "--lp", "1"]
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


def print_table(corpus: Path, rounds: int) -> None:
    pictures = read_all(corpus, "*_1920x1080_yuv422p10.raw")
    best = _native.simd_levels()[-1]
    levels = [best, "avx2"] if best == "avx512" else [best]
    main = {simd: races(pictures, simd, [False, True], rounds) for simd in levels}
    bytewide = [codec.Picture([(plane >> 2).astype("u1") for plane in p.planes], 8) for p in pictures]
    halved = [codec.Picture([p.planes[0], *(c[::2] for c in p.planes[1:])], 10) for p in pictures]
    formats = {f"4:2:2 10-bit, {simd}": timings for simd, timings in main.items()} | {
        "RGB 8-bit": races(read_all(corpus, "*_1920x1080_rgb8.raw"), best, [False], rounds),
        "4:2:2 8-bit": races(bytewide, best, [False], 1),
        "4:2:0 10-bit": races(halved, best, [False], 1),
    }
    print("\n| Format | Task | xsgate, ms | SVT-JPEG-XS, ms | Times as fast |\n|---|---|---|---|---|")
    for label, timings in formats.items():
        for task, (ours, theirs) in timings.items():
            print(f"| {label} | {task} | {ours:.2f} | {theirs:.1f} | **{theirs / ours:.1f}** |")

"""Print the codec's speed and quality tables. Example: scripts/benchmark codec --corpus ~/corpus"""

import argparse
import os
from pathlib import Path

from benchmarks.codec import quality, speed
from benchmarks.codec.corpus import print_table


def main() -> None:
    shared = Path(os.environ.get("XSGATE_SHARED", Path(__file__).parents[4] / "shared"))
    parser = argparse.ArgumentParser("scripts/benchmark codec", description=__doc__)
    parser.add_argument("--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS"), help="raw pictures")
    parser.add_argument("--peer-psnr", type=Path, default=shared / "corpus/peer-psnr.csv", metavar="CSV")
    parser.add_argument("--only", choices=("peer", "scaling", "quality"), help="run one part")
    parser.add_argument("--rounds", type=int, default=3, help="of each timing; the median counts")
    parser.add_argument("--rows", action="store_true", help="also print the PSNR of every picture and rate")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="write the figures (needs matplotlib)")
    options = parser.parse_args()
    parts = {options.only} if options.only else {"peer", "scaling", "quality"}
    if options.corpus is None:
        parser.error("name the folder of the pictures with --corpus or XSGATE_CORPUS")
    if "peer" in parts and not Path(os.environ.get("JXS_PEERS", ""), "SvtJpegxsEncApp").exists():
        parser.error("set JXS_PEERS to the folder that holds SvtJpegxsEncApp and SvtJpegxsDecApp")
    if "quality" in parts and not options.peer_psnr.exists():
        parser.error("name the table of the peers' PSNR with --peer-psnr")
    if options.plots:
        from benchmarks.codec import plots

    results = []
    if "peer" in parts:
        results, timings = speed.against_peer(options.corpus, options.rounds)
        if options.plots:
            plots.plot_speed(timings, options.plots / "speed.png")
    if "scaling" in parts:
        results += speed.scaling(options.corpus, options.rounds)
    if results:
        print_table(results)
    if "quality" in parts:
        rows = quality.measure(options.corpus, options.peer_psnr)
        print_table(quality.summarise(rows))
        if options.rows:
            quality.print_rows(rows)
        if options.plots:
            plots.plot_quality(rows, options.plots / "quality.png")


if __name__ == "__main__":
    main()

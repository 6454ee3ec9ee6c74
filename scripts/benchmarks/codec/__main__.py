"""Print the codec's speed and quality tables. Example: scripts/benchmark codec --corpus ~/corpus"""

import argparse
import os
from pathlib import Path

from benchmarks.codec import quality, scaling, speed

PARTS = ("peer", "scaling", "quality", "visual", "temporal")


def main() -> None:
    shared = Path(os.environ.get("XSGATE_SHARED", Path(__file__).parents[4] / "shared"))
    parser = argparse.ArgumentParser("scripts/benchmark codec", description=__doc__)
    parser.add_argument("--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS"), help="raw pictures")
    parser.add_argument("--peer-psnr", type=Path, default=shared / "corpus/peer-psnr.csv", metavar="CSV")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="run these parts")
    parser.add_argument("--rounds", type=int, default=3, help="of each timing; the median counts")
    parser.add_argument("--rows", action="store_true", help="also print the PSNR of every picture and rate")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="write the figures (needs matplotlib)")
    options = parser.parse_args()
    parts = set(options.only)
    if options.corpus is None:
        parser.error("name the folder of the pictures with --corpus or XSGATE_CORPUS")
    if "peer" in parts and not Path(os.environ.get("JXS_PEERS", ""), "SvtJpegxsEncApp").exists():
        parser.error("set JXS_PEERS to the folder that holds SvtJpegxsEncApp and SvtJpegxsDecApp")
    if "quality" in parts and not options.peer_psnr.exists():
        parser.error("name the table of the peers' PSNR with --peer-psnr")
    if options.plots:
        from benchmarks.codec import plots

    if "peer" in parts:
        speed.print_table(options.corpus, options.rounds)
    if "scaling" in parts:
        scaling.print_table(options.corpus, options.rounds)
    if "quality" in parts:
        rows = quality.measure(options.corpus, options.peer_psnr)
        sets = {"Corpus": rows}
        if Path(os.environ.get("JXS_PEERS", ""), "jxs_encoder").exists():
            sets["Tuning pictures"] = quality.measure_tuning_pictures()
        quality.print_summaries(sets)
        if options.rows:
            quality.print_rows([row for each in sets.values() for row in each])
        if options.plots:
            plots.plot_quality(rows, options.plots / "quality.png")
    if "visual" in parts:
        from benchmarks.codec import visual

        visual.print_table(options.corpus)
    if "temporal" in parts:
        from benchmarks.codec import temporal

        temporal.print_quality(options.corpus)
        temporal.print_times(options.corpus)


if __name__ == "__main__":
    main()

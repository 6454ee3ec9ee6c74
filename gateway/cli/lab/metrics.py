"""xsgate lab metrics"""

import math
from pathlib import Path
from typing import Annotated

import typer

from xsgate.gateway.cli import options
from xsgate.gateway.cli.lab.flags import DisplayFlags, InputFlags, Metrics
from xsgate.gateway.errors import UserError


def command(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The original still or clip.")],
    test: Annotated[str, typer.Argument(metavar="TEST", help="The same after coding, or its .jxs file.")],
    *,
    metrics: Metrics = None,
    map: Annotated[
        Path | None, typer.Option("--map", metavar="FILE.png", help="Write the worst frame's S-CIELAB map.")
    ] = None,
    frames: options.Frames = None,
    input_flags: InputFlags,
    display_flags: DisplayFlags,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Measure how far one picture or clip is from another.

    \b
    Examples:
        xsgate lab metrics harbour.png harbour.jxs --json
        xsgate lab metrics hdr.tif decoded.tif --transfer PQ --ppi 68 --distance 128 --map map.png
    """
    from xsgate.gateway.files import check_output, replacing
    from xsgate.gateway.lab import png, scielab
    from xsgate.gateway.lab.metrics import LABELS, measure, parse_metrics, unavailable, usual_metrics

    reading = input_flags.reading(frames)
    display = display_flags.display()
    if map:
        check_output(map, overwrite)
        if map.suffix.lower() != ".png":
            raise UserError(f"--map writes PNG. Name it {map.stem}.png.")
    names = parse_metrics(metrics or ())
    video, pairs = reading.pairs(reference, test)
    names = list(dict.fromkeys((names or usual_metrics(video)) + ["scielab"] * bool(map)))
    measured = measure(pairs, names, display)
    for reason in filter(None, (unavailable(name, video) for name in names)):
        options.note(reason)
    flaw = measured.flaw
    if map and flaw:
        with replacing(map) as temporary:
            temporary.write_bytes(png.encode(scielab.heat_map(flaw.differences)))
    if as_json:
        counts = {"frames": measured.count, "identical": measured.identical}
        worst = {"worst_crop": {"frame": flaw.frame, **flaw.crop._asdict()}} if flaw else {}
        options.print_json(counts | measured.stored(names) | worst)
        return
    for name in names:
        if not math.isnan(value := measured.pooled(name)):
            print(f"{LABELS[name]:22}{value:.{5 if 'ssim' in name or name == 'vif' else 2}f}")
    if measured.identical:
        print("The pictures are identical.")
    elif flaw:
        x, y, width, height = flaw.crop
        print(
            f"At {display.pixels_per_degree:.0f} pixels per degree, a difference is most likely to be seen "
            f"in the {width}x{height} crop at {x},{y} of frame {flaw.frame}."
        )

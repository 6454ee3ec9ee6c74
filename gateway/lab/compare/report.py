"""Writes a comparison as JSON, CSV and one page that needs no other file."""

import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from xsgate.gateway.files import write_text
from xsgate.gateway.lab.metrics import LABELS, LOWER_IS_BETTER
from xsgate.gateway.lab.tables import csv_lines

_COLUMNS = ("picture", "codec", "target_bpp", "generation", "bpp", "on_target", "coded_as")


def write_reports(results: dict[str, Any], folder: Path) -> None:
    figures = {key: value for key, value in results.items() if key != "crops"}
    figures["pictures"] = [{k: v for k, v in each.items() if k != "image"} for each in results["pictures"]]
    write_text(folder / "results.json", json.dumps(figures, indent=1) + "\n")
    columns = [*_COLUMNS, *results["metrics"]]
    rows = [[point[column] for column in columns] for point in results["points"]]
    write_text(folder / "results.csv", csv_lines([columns, *rows]))
    write_text(
        folder / "report.html", _page(results | {"labels": LABELS, "lower_is_better": LOWER_IS_BETTER})
    )


def _page(results: dict[str, Any]) -> str:
    web = files(__package__) / "web"
    return Template((web / "report.html").read_text("utf-8")).substitute(
        style=(web / "report.css").read_text("utf-8"),
        script="\n".join((web / name).read_text("utf-8") for name in ("plot.js", "report.js")),
        results=json.dumps(results).replace("<", "\\u003c"),  # so that no name can end the script element
    )

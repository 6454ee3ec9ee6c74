"""Reads CSV tables as people type and save them, and writes ones that a spreadsheet will not run."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from gateway.errors import UserError
from gateway.files import read_text

SIZE_LIMIT = 32 << 20
_HEADER_WITHIN = 50  # lines; titles and notes may stand above it
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell for cell in row]
        for row in rows
    )
    return out.getvalue()


def read_table(
    path: Path, spellings: Mapping[str, Sequence[str]], required: Sequence[str]
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and its cells in the known columns, which go by any of their `spellings`."""
    names = {spelling: name for name, others in spellings.items() for spelling in (name, *others)}
    lines = read_text(path, SIZE_LIMIT).split("\n")
    start, delimiter, header = _find_header(path, lines, names, required)
    for name in spellings:
        if header.count(name) > 1:
            raise UserError(f'{path}, line {start}: two columns give the "{name}". Remove or rename one.')
    reader = csv.reader(
        (line + "\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    line = start + 1
    try:
        for row in reader:
            cells = [_clean(cell) for cell in row]
            if any(cells[len(header) :]):
                raise UserError(
                    f"{path}, line {line}: {len(cells)} cells under {len(header)} headings. "
                    f'Put quotes round a cell that holds "{delimiter}".'
                )
            if any(cells) and _columns(row, names) != header:  # pasted tables repeat their header
                cells += [""] * (len(header) - len(cells))
                yield line, {name: cell for name, cell in zip(header, cells, strict=False) if name}
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise UserError(f"{path}, line {line}: {error}. Is a closing quote missing?") from None


def _find_header(
    path: Path, lines: list[str], names: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    candidates = [
        (number, delimiter, _columns(row, names))
        for number, line in enumerate(lines[:_HEADER_WITHIN], 1)
        for delimiter in ",;\t|"
        for row in csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
    ]
    best = max(candidates, key=lambda found: len(set(required) & set(found[2])), default=(1, ",", []))
    if missing := [name for name in required if name not in best[2]]:
        raise UserError(
            f'{path}, line {best[0]}: no "{missing[0]}" column. The header needs {", ".join(required)}.'
        )
    return best


def _columns(row: list[str], names: Mapping[str, str]) -> list[str]:
    return [names.get(re.sub(r"[\W_]+", "_", cell.casefold()).strip("_"), "") for cell in row]


def _clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFKC", cell).replace("\ufeff", "").replace("\u200b", "").split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell

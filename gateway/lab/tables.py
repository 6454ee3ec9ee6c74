"""Reads CSV tables as people type and save them, and writes ones that a spreadsheet will not run."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from xsgate.gateway.errors import UserError
from xsgate.gateway.files import read_text

SIZE_LIMIT, _LINE_LIMIT, _WIDTH_LIMIT = 32 << 20, 1_000_000, 10_000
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
    lines = _read_lines(path)
    start, delimiter, header = _find_header(path, lines, names, required)
    for name in spellings:
        if header.count(name) > 1:
            raise UserError(f'{path}, line {start}: two columns give the "{name}". Remove or rename one.')
    places = {name: index for index, name in enumerate(header) if name}
    for line, row in _records(path, lines, start, delimiter):
        if _clean("".join(row[len(header) :])):
            raise UserError(
                f"{path}, line {line}: {len(row)} cells under {len(header)} headings. "
                f'Put quotes round a cell that holds "{delimiter}".'
            )
        cells = {name: _clean(row[index]) if index < len(row) else "" for name, index in places.items()}
        if any(_column(cell, names) != name for name, cell in cells.items()):  # pasted tables repeat headers
            yield line, cells


def _read_lines(path: Path) -> list[str]:
    text = read_text(path, SIZE_LIMIT)
    if text.count("\n") > _LINE_LIMIT:
        raise UserError(f"{path} has more than the limit of {_LINE_LIMIT} lines. Is it the right file?")
    lines = [line + "\n" for line in text.split("\n")]
    for number, line in enumerate(lines, 1):
        if len(line) > _WIDTH_LIMIT:
            raise UserError(f"{path}, line {number}: over {_WIDTH_LIMIT} characters. Is it the right file?")
    return lines


def _records(path: Path, lines: list[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows after line `start` that are not blank, each with the number of its first line."""
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    first = start
    try:
        for row in reader:
            end = start + reader.line_num
            if end > first + 1:  # a quote left open in a remark would swallow the rows below it
                next(csv.reader(lines[first:end], delimiter=delimiter, skipinitialspace=True, strict=True))
            if _clean("".join(row)):
                yield first + 1, row
            first = end
    except csv.Error:
        raise UserError(f"{path}, line {first + 1}: a quote is not closed. Close or remove it.") from None


def _find_header(
    path: Path, lines: list[str], names: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    candidates = [
        (number, delimiter, [_column(cell, names) for cell in row])
        for number, line in enumerate(lines[:_HEADER_WITHIN], 1)
        for delimiter in ",;\t|"
        for row in csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    ]
    best = max(candidates, key=lambda found: len(set(required) & set(found[2])), default=(1, ",", []))
    if missing := [name for name in required if name not in best[2]]:
        raise UserError(
            f'{path}, line {best[0]}: no "{missing[0]}" column. The header needs {", ".join(required)}.'
        )
    return best


def _column(heading: str, names: Mapping[str, str]) -> str:
    return names.get(re.sub(r"[\W_]+", "_", _clean(heading).casefold()).strip("_"), "")


def _clean(cell: str) -> str:
    cell = " ".join(unicodedata.normalize("NFKC", cell).replace("\ufeff", "").replace("\u200b", "").split())
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell

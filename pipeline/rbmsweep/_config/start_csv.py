"""Read a table of numbers, however a spreadsheet, pandas or NumPy saved it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config import limits
from rbmsweep._config.text import read_text
from rbmsweep._errors import InputError

# A table of one column fits them all. It gets the first, which allows decimal commas.
_DELIMITERS = ";", "\t", ",", "|", " "
_MOST_TITLE_LINES = 200
_INDEX_NAME = re.compile(r"(?i)|unnamed: ?[\d.]+|member|index")
_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

_Row = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class _Header:
    row: int
    delimiter: str
    names: list[str]


def read_csv(
    path: Path, is_state: Callable[[str], bool], state_of: Callable[[str], str | None]
) -> tuple[list[str], NDArray[np.float64]]:
    """The states and their (member, state) values. `state_of` refuses a column, or skips it."""
    lines = io.StringIO(read_text(path, limits.START_BYTES, "a start")).readlines()
    header = _find_header(lines, is_state)
    rows = list(_rows(lines, header))
    if not rows:
        raise InputError(f"there is no member below the header in row {header.row}")

    states: dict[int, str] = {}
    for column in range(max(len(header.names), *(len(cells) for _, cells in rows))):
        name = header.names[column] if column < len(header.names) else ""
        if not states and _INDEX_NAME.fullmatch(name) and not is_state(name):
            _check_index(rows, column)
        elif name:
            try:
                if state := state_of(name):
                    states[column] = state
            except InputError as error:
                raise InputError(f"row {header.row}, column {column + 1}: {error}") from None
        elif row := next((row for row, cells in rows if any(cells[column : column + 1])), None):
            hint = "; with decimal commas, separate cells by ;" if header.delimiter == "," else ""
            raise InputError(f"row {row}, column {column + 1}: a value under no name{hint}")
    return list(states.values()), _numbers(rows, states, header.delimiter)


def _find_header(lines: list[str], is_state: Callable[[str], bool]) -> _Header:
    """The first line that is most nearly all states. Without any, the first with a text."""
    candidates = []
    for row, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            try:
                # np.savetxt writes its header as a comment.
                [names] = map(_trimmed, _reader([line.strip(" \n").lstrip("# ")], delimiter))
            except csv.Error:
                continue
            if named := [name for name in names if name]:
                share = sum(map(is_state, named)) / len(named)
                is_text = any(name[0].isalpha() for name in named)
                rank = (share, 0, 0) if share else (0, is_text, len(named))
                candidates.append((rank, _Header(row, delimiter, names)))
    if not candidates:
        raise InputError("the file is empty")
    rank, header = max(candidates, key=lambda candidate: candidate[0])
    if not any(rank[:2]):
        raise InputError("there is no header: name the states in a first row, such as u,v1")
    return header


def _reader(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip().strip("\ufeff\u200b") for cell in cells]


def _rows(lines: list[str], header: _Header) -> Iterator[_Row]:
    count = 0
    for row, line in enumerate(lines[header.row :], header.row + 1):
        try:
            [cells] = map(_trimmed, _reader([line.strip(" \n")], header.delimiter))
        except csv.Error as error:
            raise InputError(f"row {row}: {error}") from None
        # pandas writes a NaN in a table of one column as "", which is no empty row.
        if any(cells) or (len(header.names) == 1 and line.strip() == '""'):
            count += len(header.names)
            limits.check("the values of a start", count, limits.START_VALUES + len(lines))
            yield row, cells


def _check_index(rows: list[_Row], column: int) -> None:
    """A row of totals, or a state whose name is missing, must not pass for labels of members."""
    labels = {row: "".join(cells[column : column + 1]) for row, cells in rows}
    is_counted = labels[rows[0][0]].isdigit()
    for row, label in labels.items():
        if _DECIMAL.fullmatch(label) or (is_counted and not label.isdigit()):
            place = f"row {row}, column {column + 1}"
            raise InputError(f"{place}: {label[:40]!r} does not number a member")


def _numbers(rows: list[_Row], states: dict[int, str], delimiter: str) -> NDArray[np.float64]:
    values = np.empty((len(rows), len(states)))
    first_with: dict[str, str] = {}
    has_plain_comma = delimiter == ";"
    for member, (row, cells) in enumerate(rows):
        for index, (column, state) in enumerate(states.items()):
            text = cells[column].replace("\u2212", "-") if column < len(cells) else ""
            try:
                values[member, index] = number = float(text.replace(",", "."))
            except ValueError:
                number = math.nan
            marks = [mark for mark in ".," if mark in text and mark not in first_with]
            if marks or not math.isfinite(number):
                place = f"row {row}, column {column + 1} ({state})"
                if not math.isfinite(number):
                    problem = f"{text[:40]!r} is not a finite number" if text else "it is empty"
                    raise InputError(f"{place}: {problem}")
                first_with[marks[0]] = f"{place} has {text!r}"
            if not has_plain_comma and "," in text:
                has_plain_comma = not _THOUSANDS.fullmatch(text)
    if len(first_with) == 2:
        raise InputError(f"{', but '.join(first_with.values())}: use one decimal mark throughout")
    if "," in first_with and not has_plain_comma:
        raise InputError(f"{first_with[',']}, which may be thousands: write a decimal point")
    return values

"""Find the header and the rows in a text table, however a program or a person laid it out."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from rbmsweep._config import limits
from rbmsweep._config.start_names import StateNames
from rbmsweep._errors import InputError

# A table of one column fits them all. It gets the first, which leaves decimal commas whole.
_DELIMITERS = (";", "\t", ",", "|", " ")
_LINES_TO_LOOK_AT = 200
_CELLS_TO_LOOK_AT = 200
_INDICES = re.compile(r"\[[-\d, ]+\]")
_NUMBER = re.compile(r"[+\-−]?(\d+([.,]\d*)?|[.,]\d+)([eEdDqQ]?[+-]?\d+)?")
# A spreadsheet's #N/A, #DIV/0! or ##### is a gap, and no comment.
_COMMENT = re.compile(r"\s*(#+ |#$|#[A-Za-z][a-z])")


class Row(NamedTuple):
    number: int  # in the file, from 1
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Header:
    row: int
    names: list[str]
    delimiter: str  # of the rows below it


def split_table(lines: list[str], names: StateNames) -> tuple[Header, list[Row]]:
    header = _find_header(lines, names)
    _refuse_transposed(header, names)
    body = list(_lines_of_members(lines, header))
    if not body:
        raise InputError(f"there is no member below the header in row {header.row}")
    is_indented = lines[header.row - 1].startswith(" ") and not body[0][1].startswith(" ")
    first_lines = [line for _, line in body[:_LINES_TO_LOOK_AT]]
    header = replace(header, delimiter=_delimiter_of_rows(first_lines, header, is_indented))
    rows = list(_rows(body, header))
    if not rows:
        raise InputError(f"there is no member below the header in row {header.row}")
    if _has_unnamed_index(header, rows, is_indented, names):
        header = replace(header, names=["", *header.names])
    return header, rows


def _find_header(lines: list[str], names: StateNames) -> Header:
    """The first line that is most nearly all states. Without any, the first with a text."""
    candidates = []
    for row, line in enumerate(lines[:_LINES_TO_LOOK_AT], 1):
        for delimiter in _DELIMITERS:
            cells = _header_cells(line, delimiter)
            named = [cell for cell in cells if cell]
            if not named:
                continue
            first_named = named[:_CELLS_TO_LOOK_AT]
            share = sum(map(names.is_state, first_named)) / len(first_named)
            is_text = any(cell[0].isalpha() for cell in named)
            rank = (share, True, 0) if share else (0, is_text, len(named))
            candidates.append((rank, Header(row, cells, delimiter)))
    if not candidates:
        raise InputError("the file is empty")
    (_, is_text, _), header = max(candidates, key=lambda candidate: candidate[0])
    if not is_text:
        raise InputError("there is no header: name the states in a first row, such as u,v1")
    return header


def _refuse_transposed(header: Header, names: StateNames) -> None:
    first, *others = [name for name in header.names if name]
    if names.is_state(first) and others and all(map(_NUMBER.fullmatch, others)):
        raise InputError(
            f"row {header.row} holds the values of {first}, so the table is transposed: "
            "it needs a column for each state, and a row for each member"
        )


def _lines_of_members(lines: list[str], header: Header) -> Iterator[tuple[int, str]]:
    """The lines below the header, with their numbers, but for comments and empty lines."""
    for number, line in enumerate(lines[header.row :], header.row + 1):
        if _COMMENT.match(line):
            cells = _header_cells(line, header.delimiter)
            if cells != header.names and sorted(cells) == sorted(header.names):
                raise InputError(f"row {number} is a second header, with another order of columns")
        elif line.strip():
            yield number, line


def _delimiter_of_rows(lines: list[str], header: Header, is_indented: bool) -> str:
    """It need not be the header's, since np.savetxt writes a header just as it is given."""
    width = len(header.names)
    if width == 1:
        has_index = is_indented and all(len(line.split()) == 2 for line in lines)
        return " " if has_index else header.delimiter
    for delimiter in (header.delimiter, *_DELIMITERS):
        rows = [_cells_if_valid(line, delimiter) for line in lines]
        if all(len(cells) == width and all(map(_NUMBER.fullmatch, cells)) for cells in rows):
            return delimiter
    return header.delimiter


def _rows(body: list[tuple[int, str]], header: Header) -> Iterator[Row]:
    width = len(header.names)
    # One column may be an index, which the limit does not count.
    most_cells = limits.START_VALUES + len(body)
    cell_count = 0
    for number, line in body:
        try:
            cells = _cells(line, header.delimiter)
        except csv.Error as error:
            raise InputError(f"row {number}: {error}") from None
        # pandas writes a NaN in a table of one column as "", which is no empty row.
        is_lone_gap = width == 1 and line.strip() == '""'
        if any(cells) or is_lone_gap:
            cell_count += width
            limits.check("the values of a start", cell_count, most_cells)
            yield Row(number, cells)


def _has_unnamed_index(
    header: Header, rows: list[Row], is_indented: bool, names: StateNames
) -> bool:
    """Whether the rows begin with a label that the header has no cell for.

    Between spaces, pandas leaves only an indent above its index, and R leaves nothing.
    """
    if header.delimiter not in " \t" or names.is_index(header.names[0]):
        return False
    labels = [row.cell(0) for row in rows]
    counts_from_0 = all(label == str(index) for index, label in enumerate(labels))
    counts_from_1 = all(label == str(index) for index, label in enumerate(labels, 1))
    if any(row.cell(len(header.names)) for row in rows):
        return is_indented or counts_from_0 or counts_from_1
    # No row is longer than the header if a whole column is empty.
    return is_indented and counts_from_0 and len(rows) > 1


def _header_cells(line: str, delimiter: str) -> list[str]:
    """np.savetxt writes its header as a comment, and no quotes round a label such as z[2,5]."""
    guarded = _INDICES.sub(lambda found: found[0].replace(" ", "").replace(",", "\x1a"), line)
    return [cell.replace("\x1a", ",") for cell in _cells_if_valid(guarded.lstrip("# "), delimiter)]


def _cells_if_valid(line: str, delimiter: str) -> list[str]:
    try:
        return _cells(line, delimiter)
    except csv.Error:
        return []


def _cells(line: str, delimiter: str) -> list[str]:
    [cells] = csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip().strip("\ufeff\u200b") for cell in cells]

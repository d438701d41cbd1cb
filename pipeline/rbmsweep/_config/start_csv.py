"""Read a table of numbers, however a spreadsheet, pandas, NumPy or Fortran saved it."""

import io
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rbmsweep._config import limits
from rbmsweep._config.start_array import Columns
from rbmsweep._config.start_gaps import IS_FILL, is_float_fill
from rbmsweep._config.start_layout import Header, Row, split_table
from rbmsweep._config.start_names import StateNames
from rbmsweep._config.text import read_text
from rbmsweep._errors import InputError

_DECIMAL = re.compile(r"[+-]?\d*[.,]\d+([eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# Fortran writes D or Q for E, and no letter before an exponent of three digits.
_FORTRAN = re.compile(r"(?i)([+-]?[\d.]+)[dq]([+-]?\d+)|([+-]?\d*\.\d+)([+-]\d{3})")


def read_csv(path: Path, names: StateNames) -> Columns:
    lines = io.StringIO(read_text(path, limits.START_BYTES, "a start")).readlines()
    header, rows = split_table(lines, names)
    states = _states_by_column(header, rows, names)
    values = _numbers(rows, states)
    if header.delimiter == " ":
        _check_widths(header, rows)
    _check_decimal_marks(header, rows, states)
    return Columns(list(states.values()), values)


def _states_by_column(header: Header, rows: list[Row], names: StateNames) -> dict[int, str]:
    states: dict[int, str] = {}
    width = max(len(row.cells) for row in rows)
    padding = [""] * (width - len(header.names))
    for column, name in enumerate(header.names + padding):
        if not states and names.is_index(name):
            _check_index(rows, column)
        elif name:
            try:
                if state := names.of_column(name):
                    states[column] = state
            except InputError as error:
                raise InputError(f"row {header.row}, column {column + 1}: {error}") from None
        elif row := next((row for row in rows if row.cell(column)), None):
            hint = "; with decimal commas, separate cells by ;" if header.delimiter == "," else ""
            raise InputError(f"{_place(row, column)}: a value under no name{hint}")
    return states


def _check_index(rows: list[Row], column: int) -> None:
    """A row of totals, or a state whose name is missing, must not pass for labels of members."""
    is_counted = rows[0].cell(column).isdigit()
    for row in rows:
        label = row.cell(column)
        if _DECIMAL.fullmatch(label) or (is_counted and not label.isdigit()):
            raise InputError(f"{_place(row, column)}: {label[:40]!r} does not number a member")


def _check_widths(header: Header, rows: list[Row]) -> None:
    """Between spaces a gap leaves no trace, and moves the later cells to the left."""
    width = len(header.names)
    for row in rows:
        if len(row.cells) < width:
            raise InputError(
                f"row {row.number} has a gap: {len(row.cells)} cells for {width} names"
            )


def _numbers(rows: list[Row], states: dict[int, str]) -> NDArray[np.float64]:
    values = np.empty((len(rows), len(states)))
    for member, row in enumerate(rows):
        values[member] = [_number(row.cell(column)) for column in states]
    is_refused = ~np.isfinite(values) | is_float_fill(values)
    if not is_refused.any():
        return values

    member, index = np.argwhere(is_refused)[0]
    row = rows[member]
    column = list(states)[index]
    text = row.cell(column)
    if not text:
        problem = "it is empty"
    elif math.isfinite(values[member, index]):
        problem = f"it is {text}, {IS_FILL}"
    else:
        problem = f"{text[:40]!r} is not a finite number"
        if np.isnan(values[member]).all():
            problem += "; if the row is a note, begin it with # and a space"
    raise InputError(f"{_place(row, column)} ({states[column]}): {problem}")


def _number(text: str) -> float:
    """NaN for a text that is no number."""
    text = text.replace("\u2212", "-").replace(",", ".")
    try:
        return float(text)
    except ValueError:
        fortran = _FORTRAN.fullmatch(text)
    if fortran is None:
        return math.nan
    mantissa, exponent = filter(None, fortran.groups())
    return _number(f"{mantissa}e{exponent}")


def _check_decimal_marks(header: Header, rows: list[Row], states: dict[int, str]) -> None:
    """Refuse a table in which a point or a comma may separate thousands."""
    first_with: dict[str, str] = {}
    # Semicolons between the cells go with decimal commas. One column has no such sign.
    is_comma_decimal = header.delimiter == ";" and len(header.names) > 1
    for row in rows:
        for column, state in states.items():
            text = row.cells[column]
            for mark in ".,":
                if mark in text and mark not in first_with:
                    first_with[mark] = f"{_place(row, column)} ({state}) has {text!r}"
            if "," in text and not is_comma_decimal:
                is_comma_decimal = not _THOUSANDS.fullmatch(text.replace("\u2212", "-"))
    if len(first_with) == 2:
        raise InputError(f"{', but '.join(first_with.values())}: use one decimal mark throughout")
    if "," in first_with and not is_comma_decimal:
        raise InputError(f"{first_with[',']}, which may be thousands: write a decimal point")


def _place(row: Row, column: int) -> str:
    return f"row {row.number}, column {column + 1}"

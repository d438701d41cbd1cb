"""Tables as CSV: numbers in full, and labels that a spreadsheet leaves alone."""

import csv
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    "|oct(ober)?|nov(ember)?|dec(ember)?"
)
# A formula, a number and most dates begin with something other than a letter.
_CONVERTED = re.compile(rf"[\W\d]|(true|false)\s*$|({_MONTH})\W*\d[\W\d]*$", re.IGNORECASE)


def write_csv(
    tables: Mapping[str, pd.DataFrame], varied: Iterable[str], path: str | os.PathLike[str]
) -> None:
    """Write each model's table in turn, with `model` and the varied parameters first."""
    others = [name for table in tables.values() for name in table.columns]
    columns = list(dict.fromkeys(["model", *varied, *others]))
    # As objects, so that whole numbers stay whole beside empty cells.
    parts = [table.astype(object).assign(model=model) for model, table in tables.items()]
    table = pd.concat(parts)[columns].map(_as_cell)
    text = table.rename(columns=_as_cell).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    # Excel reads UTF-8 only after a byte order mark.
    with open(path, "w", encoding="ascii" if text.isascii() else "utf-8-sig", newline="") as file:
        file.write(text)


def _as_cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if _CONVERTED.match(value) else value
    return value

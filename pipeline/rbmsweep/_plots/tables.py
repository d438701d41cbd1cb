"""A table of text, for the terminal and the reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextTable:
    title: str
    columns: list[str]
    rows: list[list[str]]
    rows_left_off: int
    remarks: list[str]

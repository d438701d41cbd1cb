"""The labels of states, such as `u`, `z[2,5]` and `u[3]_re`, and the names that stand for many."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

_ENTRY = re.compile(r"([^\[\]]+)\[(\s*-?\d{1,9}\s*(?:,\s*-?\d{1,9}\s*)*)\](_re|_im)?")


class Entry(NamedTuple):
    """What a label says of one entry of a field."""

    field: str
    indices: tuple[int, ...]
    ending: str = ""  # _re or _im, for a part of a complex entry

    @property
    def label(self) -> str:
        return f"{self.field}[{','.join(map(str, self.indices))}]{self.ending}"

    def within(self, shape: tuple[int, ...]) -> "Entry | None":
        """The entry with its indices counted from 0, if a field of this shape has it."""
        pairs = list(zip(self.indices, shape, strict=False))
        if len(self.indices) != len(shape) or not all(-n <= i < n for i, n in pairs):
            return None
        return self._replace(indices=tuple(i % n for i, n in pairs))


def entry_of(label: str) -> Entry | None:
    match = _ENTRY.fullmatch(label.strip())
    if match is None:
        return None
    return Entry(match[1].strip(), tuple(map(int, match[2].split(","))), match[3] or "")


def selected(labels: Sequence[str], names: Iterable[str]) -> tuple[str, ...]:
    """The labels that the names stand for: itself, both parts, or all of a field."""
    wanted = set(names)
    if not wanted:
        return ()
    whole = wanted.difference(labels)
    return tuple(x for x in labels if x in wanted or (whole and _is_part_of(x, whole)))


def _is_part_of(label: str, names: Collection[str]) -> bool:
    is_a_part = label.endswith(("_re", "_im"))
    return label.partition("[")[0] in names or (is_a_part and label[:-3] in names)

"""The fields among a model's states, and few states to stand for them. It imports no matplotlib."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbmsweep._equations.labels import Entry, entry_of

# So few numbers of an array are shown one by one.
_MOST_LISTED = 4
_MOST_SNAPSHOTS = 3

MOST_FIELDS = 6
VIEWS = "member", "mean", "spread"


@dataclass(frozen=True, eq=False)
class FieldLayout:
    """Where a field's numbers are along `state`."""

    name: str
    # By the field's indices, and then by its part, of which a complex field has two.
    places: NDArray[np.intp]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.places.shape[:-1]

    @property
    def is_complex(self) -> bool:
        return self.places.shape[-1] == 2

    @property
    def is_map(self) -> bool:
        return len(self.shape) > 1

    def caption(self) -> str:
        if self.is_map:
            text = f"The field {self.name} at snapshots: one member, the mean and the spread."
        else:
            text = f"The field {self.name} in space and time: one member, the mean and the spread."
        text += " The spread is the standard deviation."
        if self.is_complex:
            text += " The field is complex, so its modulus is shown."
        if len(self.shape) == 3:
            text += " This is the middle slice of its first axis."
        return text


def fields_among(states: Iterable[str]) -> dict[str, FieldLayout]:
    """The fields by name, given all the labels of `state`."""
    return _fields_among(tuple(states))


@functools.lru_cache(maxsize=4)
def _fields_among(states: tuple[str, ...]) -> dict[str, FieldLayout]:
    # A name may differ between variants in its dimensions, or in being complex.
    kinds: dict[tuple[str, int, bool], dict[Entry, int]] = defaultdict(dict)
    for place, state in enumerate(states):
        if entry := entry_of(state):
            kinds[entry.field, len(entry.indices), bool(entry.ending)][entry] = place
    fields = {}
    for (name, _, _), entries in kinds.items():
        indices = np.array([(*entry.indices, entry.ending == "_im") for entry in entries])
        places = np.zeros(indices.max(axis=0) + 1, np.intp)
        if len(entries) == places.size > _MOST_LISTED:
            places[tuple(indices.T)] = list(entries.values())
            fields[name] = FieldLayout(name, places)
    return fields


def grouped(states: Iterable[str]) -> dict[str, list[str]]:
    """Many entries of a field stand under its name, and any other state under its own."""
    by_name = defaultdict(list)
    for state in states:
        by_name[state.partition("[")[0]].append(state)
    groups: dict[str, list[str]] = {}
    for name, own in by_name.items():
        groups |= {name: own} if len(own) > _MOST_LISTED else {state: [state] for state in own}
    return groups


def one_of_each(states: Iterable[str], variances: Mapping[str, float]) -> list[str]:
    """The states, of which a field keeps only its entry with the largest variance."""

    def weight(state: str) -> float:
        variance = variances.get(state, -1)
        return variance if variance >= 0 else -1

    return [max(own, key=weight) for own in grouped(states).values()]


def names_text(states: Iterable[str]) -> str:
    names = (
        f"{name} ({len(own):,} numbers)" if len(own) > 1 else name
        for name, own in grouped(states).items()
    )
    return ", ".join(names)


def map_times(snapshots: Sequence[float]) -> list[float]:
    """The snapshots at which a field is mapped."""
    chosen = np.linspace(0, len(snapshots) - 1, min(len(snapshots), _MOST_SNAPSHOTS))
    return [float(snapshots[index]) for index in chosen.round().astype(int)]

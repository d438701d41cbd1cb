"""Names that become folders or keywords, and would fail as such only after the simulation."""

import re
import sys
import unicodedata
from collections.abc import Collection, Iterator

from rbmsweep._config.study import Study
from rbmsweep._errors import InputError

_KEYWORDS_OF_SEL = "indexers", "method", "tolerance", "drop"
_NOT_ON_WINDOWS = re.compile(r'(?i)[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)')


def folded(name: str) -> str:
    """Names with the same folded form are one folder on macOS."""
    return unicodedata.normalize("NFC", name).casefold()


def notes_on_labels(study: Study, stored_names: Collection[str]) -> Iterator[str]:
    """Raises InputError for a name that this machine cannot store."""
    for key, values in study.vary.items():
        if key in _KEYWORDS_OF_SEL:
            yield (
                f"xarray takes .sel({key}=…) as an option of its own, and selects nothing: "
                f"write .sel({{{key!r}: {values[0]!r}}}) for this varied parameter."
            )
    for problem, systems in _unportable(study, stored_names):
        if sys.platform in systems:
            raise InputError(f"models.{study.label}: {problem}: rename it")
        yield f"{problem}, so these results cannot be written or copied there. Rename it."


def _unportable(
    study: Study, stored_names: Collection[str]
) -> Iterator[tuple[str, tuple[str, ...]]]:
    for name in dict.fromkeys((study.label, study.models[0].name, *study.vary)):
        if _NOT_ON_WINDOWS.search(name):
            yield f"{name!r} cannot name a folder on Windows", ("win32",)
    taken = {folded(name): name for name in stored_names}
    for key in study.vary:
        if (other := taken.setdefault(folded(key), key)) != key:
            problem = f"the varied {key} would share a folder with {other} on macOS and Windows"
            yield problem, ("darwin", "win32")

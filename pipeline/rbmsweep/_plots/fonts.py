"""Matplotlib's own font without its typesetting tables, which take long to embed in each PDF."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from fontTools.ttLib import TTFont
from matplotlib.font_manager import FontEntry, fontManager

_NAME = "DejaVu Sans Plain"
_FILES = {"DejaVuSans.ttf": 400, "DejaVuSans-Bold.ttf": 700}


@contextmanager
def plain_font() -> Iterator[None]:
    """A font that the user has chosen is left alone."""
    settings = matplotlib.rcParams
    if (settings["font.family"], settings["font.sans-serif"][0]) != (["sans-serif"], "DejaVu Sans"):
        yield
        return
    register()
    with matplotlib.rc_context({"font.family": _NAME}):
        yield


@functools.cache
def register() -> TemporaryDirectory[str]:
    """The folder lasts as long as this process. Call it before forking, so that there is one."""
    folder = TemporaryDirectory(prefix="rbmsweep-")
    for name, weight in _FILES.items():
        with TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", name), lazy=True) as font:
            for table in {"GSUB", "GPOS", "GDEF", "MATH"} & set(font.keys()):
                del font[table]
            font.save(path := str(Path(folder.name, name)))
        fontManager.ttflist.append(FontEntry(path, name=_NAME, weight=weight, size="scalable"))
    return folder

"""Draw in the package's style, and turn a figure into its files."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from rbmsweep._plots.style import RC


@contextmanager
def drawing() -> Iterator[None]:
    """A label that the font lacks, or that leaves no room, still gives a figure worth having."""
    with matplotlib.rc_context(RC), warnings.catch_warnings():
        ignored = "Glyph .* missing|.*font.* support|Tight layout|constrained_layout"
        warnings.filterwarnings("ignore", ignored)
        yield


def figure_files(figure: Figure, path: str, png_compression: int = 6) -> dict[str, bytes]:
    """The PNG and the PDF by their names, which are `path` with a suffix."""
    png = io.BytesIO()
    figure.savefig(png, format="png", pil_kwargs={"compress_level": png_compression})
    # The PDF keeps the PNG's layout, which saves working it out again.
    figure.set_layout_engine(None)
    pdf = io.BytesIO()
    figure.savefig(pdf, format="pdf")
    return {f"{path}.png": png.getvalue(), f"{path}.pdf": pdf.getvalue()}

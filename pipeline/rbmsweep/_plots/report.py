"""A report: one HTML page that holds its own figures. This imports no matplotlib."""

import base64
import html
import json
import re
from collections.abc import Sequence
from typing import Any

import jinja2

from rbmsweep._plots.states import names_text


def render_page(template: str, **context: Any) -> bytes:
    """`template` is a path in the package. It extends page.html.jinja, and uses its macros."""
    loader = jinja2.PackageLoader("rbmsweep", "")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["from_json"] = json.loads
    environment.filters["state_names"] = names_text
    return environment.get_template(template).render(context).encode()


def config_in(page: bytes) -> str:
    """The config that a rendered page shows, or nothing."""
    found = re.search(r"<pre>(.*?)</pre>", page.decode(errors="replace"), re.DOTALL)
    return html.unescape(found[1]) if found else ""


def file_stems(names: Sequence[str]) -> list[str]:
    """A file name for each figure's name, which is safe and distinct on any file system."""
    stems = []
    taken = set()
    for index, name in enumerate(names):
        stem = re.sub(r"[^\w.-]+", "_", name)
        # Labels may differ only in characters that a file name drops, or in case.
        while stem.lower() in taken:
            stem = f"{stem}-{index}"
        taken.add(stem.lower())
        stems.append(stem)
    return stems

"""The site that `make docs` builds from the README, docs/ and the docstrings.

Its root is the root of the checkout, so a relative link means the same here and on a forge.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import rbmsweep

project = "rbmsweep"
release = rbmsweep.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "data/README.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".*", "build", "data/results", "results"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types.
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"rbmsweep {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False


def add_contents(app, page, source):
    """The README's table of pages is the site's table of contents."""
    if page == root_doc:
        pages = re.findall(r"^\| \[[^]]+\]\(([\w/-]+)\.(?:md|rst)\) \|", source[0], re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])
    elif page == "data/README":  # It is reached only by links.
        app.env.metadata[page]["orphan"] = True


def add_front_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


# Browsers typeset MathML themselves, so the site loads no script or font from elsewhere.
def write_inline_math(translator, node):
    translator.body.append(tex2mathml(node.astext(), as_block=False))
    raise nodes.SkipNode


def write_block_math(translator, node):
    mathml = tex2mathml(node.astext(), as_block=True)
    translator.body.append(f'<div class="equation">{mathml}</div>')
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_front_page)
    app.add_html_math_renderer("mathml", (write_inline_math, None), (write_block_math, None))

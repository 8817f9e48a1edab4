"""Sphinx's settings. The sources are the project's Markdown files, where they lie."""

from html import escape
from pathlib import Path
from typing import Any

import pandas
import tamis
import ziamath
from docutils import nodes

project = html_title = "tamis"
root_doc = "docs/site/contents"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "docs/benchmarks/*.md",
    "docs/guides/*.md",
    "docs/site/*.md",
]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"
default_role = "literal"
# This style keeps several names on one line together.
napoleon_custom_sections = [("Attributes", "params_style")]
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "outlines"


def write_formula(writer: Any, node: Any) -> None:
    """As outlines, which need neither a script nor a font."""
    picture = ziamath.Latex(node.astext(), size=18, color="currentColor").svg()
    label = escape(node.astext())
    writer.body.append(
        f'<div class="math" role="img" aria-label="{label}">{picture}</div>'
    )
    raise nodes.SkipNode


def write_extra_pages(app: Any, error: Exception | None) -> None:
    site, samples = Path(app.outdir), Path(app.srcdir) / "samples"
    before, after = (
        pandas.read_csv(samples / name, index_col="cell")
        for name in ("before.csv", "after.csv")
    )
    path = tamis.regularization_path_sample(
        before[["x", "y"]], after[["x", "y"]], unbalanced_type="KL"
    )
    page = path.to_html("The tutorial's cells", groups=(before["type"], after["type"]))
    (site / "explorer.html").write_text(page, encoding="utf-8")
    (site / "index.html").write_text(
        '<meta http-equiv="refresh" content="0; url=README.html">'
    )


def setup(app: Any) -> None:
    app.add_html_math_renderer("outlines", (write_formula, None), (write_formula, None))
    app.connect("build-finished", write_extra_pages)

"""`make site`: the README, these pages and the tutorials. Sources start at the checkout's root."""

import inspect
import re
import shutil
from dataclasses import fields
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import dis_env

project, release = "dis-env", dis_env.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs", "docs/**"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]
default_role = "literal"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode, nb_execution_timeout = "force", 900
nb_execution_in_temp = nb_execution_raise_on_error = nb_execution_show_tb = True
nb_merge_streams = True
autodoc_member_order, autodoc_typehints = "bysource", "none"
autodoc_default_options = {"members": True}
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
html_theme, html_title = "furo", f"dis-env {release}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar lists the pages of the tables in the README and the index, in their order."""
    if page == root_doc:
        table = source[0].partition("\n## Docs\n")[2]
        pages = re.findall(r"^\| \[.*?\]\((docs/.*?)\.\w+\) \|", table, re.M)
        source[0] += toctree([*pages, "CHANGELOG"])
    elif page == "docs/envs/index":
        source[0] += toctree(re.findall(r"^\| \[.*?\]\((\w+)\.md\) \|", source[0], re.M))


def toctree(pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", "", *pages, "```"])


def describe(app: Sphinx, what: str, name: str, value: Any, _: Any, lines: list[str]) -> None:
    """A setting's help is its description, and the bars of a modulus are no markup."""
    if inspect.isclass(value) and issubclass(value, dis_env.Scenario):
        for spec in fields(value):
            lines += [f":param {spec.name}: {spec.metadata['doc']}", ""]
    lines[:] = [line.replace("|", r"\|") for line in lines]


def as_mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if block else "inline")
    writer.body.append(f'<div class="math">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", describe)
    app.connect("build-finished", add_index)

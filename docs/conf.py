"""Configure Sphinx, which builds the manual into a site.

    sphinx-build -W -q docs build/site

The pages are plain Markdown, so that they can also be read as they are. The front page is the README, and the
navigation is made from the README's section "Manual", so a new page needs only its line there. With `-W`, a
broken link, a missing anchor or a page that the README does not list fails the build.
"""

import re
from pathlib import Path

import tausweep

README = Path(__file__).parents[1] / "README.md"

project = html_title = "tausweep"
release = tausweep.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # It would turn the two hyphens of an option into a dash.
default_role = "literal"  # Docstrings put code in single backticks, as Markdown does.
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_default_options = {"members": True, "member-order": "bysource", "exclude-members": "model_config"}
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_copy_source = html_use_index = False


def navigation() -> str:
    """Return a hidden table of contents for each part of the manual that the README lists."""
    manual = README.read_text(encoding="utf-8").partition("\n## Manual\n")[2]
    trees = []
    for part in manual.split("\n### ")[1:]:
        pages = re.findall(r"^\| \[.+?\]\(docs/([\w-]+)\.md\) \|", part, re.M)
        options = ["```{toctree}", ":hidden:", f":caption: {part.splitlines()[0]}"]
        trees.append("\n".join([*options, *pages, "```"]))
    return "\n\n".join(trees)


def setup(app):
    def add_navigation(app, page, source):
        if page == "index":
            source[0] += "\n" + navigation()

    def keep_colons(app, what, name, value, options, lines):
        """Give an attribute an empty type, or Napoleon takes the words before its first colon for one."""
        if what in ("attribute", "property") and lines:
            lines[0] = f": {lines[0]}"

    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_colons, priority=100)

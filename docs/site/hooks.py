"""What mkdocs needs beyond the pages of docs/: the README, the notebooks, and formulas turned into MathML.

The pages link to one another as files of the repository, so that they read well without the site. Their links
are mapped here to the places that those files have in the site.
"""

import base64
import html
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
#: The site's page for each file of the repository that lies outside docs/.
PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    **{f"notebooks/{path.name}": f"notebooks/{path.stem}.md" for path in ROOT.glob("notebooks/*.ipynb")},
}
SOURCES = {page: source for source, page in PAGES.items()}
LINK = re.compile(r'(\]\(|<img src=")(?!https?:|#)([^)#"\s]+)')
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    for source, page in PAGES.items():
        is_notebook = source.endswith(".ipynb")
        for name, content in _notebook(source) if is_notebook else [(page, (ROOT / source).read_bytes())]:
            files.append(File.generated(config, name, content=content))
    for path in ROOT.glob("examples/plugins/*.py"):
        file = File.generated(config, f"examples/plugins/{path.name}.txt", content=path.read_bytes())
        files.append(file)
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    here = page.file.src_uri
    if here.startswith("notebooks/"):
        return markdown

    def relink(link: re.Match[str]) -> str:
        folder = posixpath.dirname(SOURCES.get(here, f"docs/{here}"))
        target = posixpath.normpath(posixpath.join(folder, link[2]))
        target = PAGES.get(target, target.removeprefix("docs/")) + (".txt" if target.endswith(".py") else "")
        return link[1] + posixpath.relpath(target, posixpath.dirname(here) or ".")

    return LINK.sub(relink, markdown)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def typeset(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r">(\\[A-Za-z]+)<", mathml):
            raise ValueError(f"{page.file.src_uri}: {unknown[1]} has no MathML")
        return f'<div class="formula">{mathml}</div>' if tag == "div" else mathml

    return FORMULA.sub(typeset, content)


def _notebook(source: str) -> Iterator[tuple[str, str | bytes]]:
    """The files of a notebook's page: the notebook itself, its stored pictures, and its Markdown."""
    path, parts = ROOT / source, []
    yield source, path.read_bytes()
    for cell in nbformat.read(path, as_version=4).cells:
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                picture = f"{path.stem}-{len(parts)}.png"
                yield f"notebooks/{picture}", base64.b64decode(data["image/png"])
                parts.append(f"![The picture that this cell draws]({picture})")
            else:
                text = html.escape(output.get("text") or data["text/plain"]).rstrip()
                parts.append(f'<div class="output"><pre><code>{text}</code></pre></div>')
    parts.append(f"[Download this notebook]({path.name})")
    yield PAGES[source], "\n\n".join(parts)

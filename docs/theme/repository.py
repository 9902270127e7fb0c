"""MkDocs hooks that let pages be written for the repository, and still work as a site.

The README becomes the home page. A file outside `docs/` that a page links to is copied into the
site, under `files/`. A link to a folder becomes plain text.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
README = ROOT / "README.md"
_LINK = re.compile(r"\[(?P<text>[^\[\]]*)\]\((?!\w+:)(?P<target>[^)#\s]+)(?P<anchor>#[^)]*)?\)")
_SHOWN_BY_BROWSERS = (".html", ".json", ".md", ".png", ".svg")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, and every file outside `docs/` that a page links to."""
    pages = [README, *DOCS.rglob("*.md")]
    linked = {
        (page.parent / link["target"]).resolve()
        for page in pages
        for link in _LINK.finditer(page.read_text("utf-8"))
    }
    for path in sorted({README, *linked}):
        if path.is_file() and not path.is_relative_to(DOCS):
            files.append(File.generated(config, _place(path), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point each link at its target's place in the site."""
    folder = Path(page.file.abs_src_path or "").parent

    def moved(link: re.Match[str]) -> str:
        path = (folder / link["target"]).resolve()
        if path.is_dir():
            return link["text"]
        if not path.exists():  # MkDocs reports it
            return link[0]
        target = Path(os.path.relpath(_place(path), Path(page.file.src_uri).parent))
        return f"[{link['text']}]({target.as_posix()}{link['anchor'] or ''})"

    return _LINK.sub(moved, markdown)


def _place(path: Path) -> str:
    """Where a file of the repository is in the site."""
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    suffix = "" if path.suffix in _SHOWN_BY_BROWSERS else ".txt"
    return f"files/{path.relative_to(ROOT).as_posix()}{suffix}"

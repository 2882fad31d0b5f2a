"""Brings the files beside docs/ into the site, so that one link works there and in a clone."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
BESIDE_DOCS = [
    "README.md",
    "CHANGELOG.md",
    "LICENSE",
    "datasets/README.md",
    *(f"notebooks/{path.name}" for path in ROOT.glob("notebooks/*.ipynb")),
]
RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name in BESIDE_DOCS:
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Rewrite relative links for the site, where docs/ and the files beside it share one root."""
    site_folder = posixpath.dirname(page.file.src_uri)
    clone_folder = site_folder if page.file.src_uri in BESIDE_DOCS else f"docs/{site_folder}"

    def in_site(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(clone_folder, link[0]))
        return posixpath.relpath(target.removeprefix("docs/"), site_folder or ".")

    return RELATIVE_LINK.sub(in_site, markdown)

"""MkDocs hooks that make a site of pages written to be read in the repository as well."""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_ROOT = Path(__file__).parents[2]
_EQUATION = re.compile(r"^```math\n(.*?)^```$|^\$\$(.*?)\$\$$", re.MULTILINE | re.DOTALL)
_INLINE = re.compile(r"\$`([^`]+)`\$")
_LINK_OUT = re.compile(r"\[([^\]]+)\]\(\.\./([^)#]+)[^)]*\)")


def on_config(config: MkDocsConfig) -> None:
    """List the pages that the navigation lacks."""
    listed = str(config.nav)
    pages = sorted(path.name for path in Path(config.docs_dir).glob("*.md"))
    if more := [name for name in pages if repr(name) not in listed]:
        config.nav.insert(-1, {"More": more})


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Make the README the home page."""
    readme = (_ROOT / "README.md").read_text("utf-8")
    content = re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=content))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Turn equations into MathML, which needs no script, and links to source files into paths."""
    if page.file.src_uri in ("concepts.md", "glossary.md", "methods.md"):
        page.meta["search"] = {"boost": 4}
    markdown = _EQUATION.sub(
        lambda found: (
            f'<div class="equation">{convert(found[1] or found[2], display="block")}</div>'
        ),
        markdown,
    )
    markdown = _INLINE.sub(lambda found: f"<span>{convert(found[1])}</span>", markdown)
    return markdown if "/" in page.file.src_uri else _LINK_OUT.sub(_as_path, markdown)


def _as_path(link: re.Match[str]) -> str:
    words, path = link.groups()
    if not (_ROOT / path).exists():
        return link[0]  # MkDocs reports it as broken.
    return f"`{path}`" if path.endswith(words.strip("`")) else f"{words} (`{path}`)"

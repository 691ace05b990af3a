"""MkDocs hooks: files that the manual links to outside its folder are copied into the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)[^)]*\)")  # A copy is plain text, with no anchors.


def on_files(files: Files, config: Any) -> Files:
    pages = files.documentation_pages()
    for name in sorted({name for page in pages for name in _OUTSIDE.findall(page.content_string)}):
        content = (_ROOT / name).read_bytes()
        files.append(File.generated(config, f"source/{name}.txt", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """The suffix makes a browser show the file rather than download it."""
    return _OUTSIDE.sub(r"](source/\1.txt)", markdown)

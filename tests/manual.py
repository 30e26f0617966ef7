"""The README and the pages under docs/, parsed."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

TOP = Path(__file__).parents[1]
PAGES = [TOP / "README.md", *sorted(TOP.glob("docs/*.md"))]


class Block(NamedTuple):
    language: str
    text: str
    line: int

    @property
    def commands(self):
        lines = map(str.strip, self.text.replace("\\\n", " ").splitlines())
        return [line for line in lines if line and not line.startswith("#")]

    @property
    def file_name(self):
        """A block that begins with a comment such as `# radar.toml` is that file."""
        found = re.match(r"# (\w+\.(?:py|toml))\b", self.text)
        return found and found[1]


def _tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or []]


def blocks(page):
    """Indented blocks too, which have no language."""
    found = [token for token in _tokens(page) if token.type in ("fence", "code_block")]
    return [Block(token.info.strip(), token.content, token.map[0] + 1) for token in found]


def code_spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def relative_links(page):
    targets = [token.attrGet("href") or token.attrGet("src") for token in _inline(page)]
    return [target for target in targets if target and not re.match(r"\w+:", target)]


def anchors(page):
    """As GitHub makes them from the headings."""
    tokens, found = _tokens(page), []
    for opening, heading in itertools.pairwise(tokens):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            found.append(re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-"))
    return {f"{name}-{found[:n].count(name)}".removesuffix("-0") for n, name in enumerate(found)}

"""Markdown from blocks: headings, paragraphs, list items, tables and code."""

import textwrap
from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    if any(len(line) != len(header) for line in lines):
        raise ValueError(f"a row does not fit the header {header}")
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page(blocks: Iterable[str]) -> str:
    return "\n\n".join(map(wrapped, blocks)) + "\n"


def wrapped(block: str) -> str:
    if block.startswith(("|", "```")):
        return block
    indent = "  " if block.startswith("- ") else ""
    words = " ".join(block.split())
    return textwrap.fill(words, 120, subsequent_indent=indent, break_on_hyphens=False)

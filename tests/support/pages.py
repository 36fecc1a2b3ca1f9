"""The manual's pages, and the blocks of commands and code on them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
}

_FENCED = re.compile(r"(?:^<!-- test: ([^\n]*) -->\n)?^```(\w*)\n(.*?)^```$", re.M | re.S)


class Block(NamedTuple):
    line: int
    marks: dict[str, list[str]]
    """`<!-- test: stand-ins a.csv b.csv; parsed -->` above it has two marks, one with words."""
    language: str
    text: str


def blocks(page):
    for found in _FENCED.finditer(page):
        comment, language, text = found.groups()
        marks = {
            name: words for name, *words in map(str.split, filter(None, (comment or "").split(";")))
        }
        if language in ("", "console", "bash") and re.match(
            r"(\$ )?(hedgegrid|mpiexec|make) ", text
        ):
            language = "sh"
        yield Block(page.count("\n", 0, found.start(2)) + 1, marks, language, text)


def commands(text):
    """Each command's words, and the lines that it is shown to print if it follows a prompt."""
    text = text.replace("\\\n", " ")
    parts = re.split(r"^\$ ", text, flags=re.M) if text.startswith("$ ") else text.splitlines()
    for part in parts:
        line, _, shown = part.partition("\n")
        for command in line.split(" && "):
            if words := shlex.split(command, comments=True):
                yield words, [row for row in shown.splitlines() if row not in ("", "...")]


def prose(page):
    return _FENCED.sub("", page)

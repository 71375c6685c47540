"""A page as plain text, tables and pictures. No text here is markup, so each renderer escapes all of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

# Longer tables are folded, and then cut, so that a large run gives a page of the same size as a small one.
MOST_OPEN_ROWS, MOST_ROWS = 40, 300


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False
    # It must be plain without a link.
    is_opening: bool = False


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    folded: bool = False

    def without_empty_columns(self, empty: str) -> "Table":
        kept = [
            i
            for i in range(len(self.header))
            if any(row[i] not in ("", empty) for row in self.rows)
        ]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, header=[self.header[i] for i in kept], rows=rows)


@dataclass(frozen=True)
class Series:
    """A line of a figure that a reader can switch on and off."""

    name: str
    colour: str
    is_shown: bool


@dataclass(frozen=True)
class Picture:
    """The HTML page shows `wide` and `narrow`, if given, by the width of the screen. They are SVG from matplotlib."""

    name: str
    title: str
    png: bytes
    note: str = ""
    wide: str = ""
    narrow: str = ""
    series: Sequence[Series] = ()


Block = Paragraph | Bullets | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    """`glossary` explains terms. Each is linked where it first appears after the opening, which explains its own."""

    title: str
    sections: Sequence[Section]
    glossary: Mapping[str, str] = field(default_factory=dict)


def document(
    title: str,
    parts: Sequence[tuple[str, Sequence[Block | None]]],
    glossary: Mapping[str, str] | None = None,
) -> Document:
    """Tables with no rows and sections with no content are left out."""
    sections = []
    for heading, blocks in parts:
        kept = [_bounded(block) for block in blocks if block and not _is_empty(block)]
        sections += [Section(heading, kept)] if kept else []
    text = " ".join(_words(block) for section in sections for block in section.blocks)
    return Document(
        title,
        sections,
        {term: x for term, x in (glossary or {}).items() if term_pattern(term).search(text)},
    )


def term_pattern(term: str) -> re.Pattern[str]:
    """Not within a label such as `path on emulator, reads=8`."""
    return re.compile(rf"(?<![\w.-])(?<! on ){re.escape(term)}s?(?![\w=-])", re.IGNORECASE)


def _words(block: Block) -> str:
    if isinstance(block, Paragraph):
        return block.text
    if isinstance(block, Bullets):
        return " ".join(block.items)
    return " ".join([block.title, block.note, *(block.header if isinstance(block, Table) else ())])


def _bounded(block: Block) -> Block:
    if not isinstance(block, Table) or len(block.rows) <= MOST_OPEN_ROWS:
        return block
    note = block.note
    if len(block.rows) > MOST_ROWS:
        note += f" These are the first {MOST_ROWS} of {len(block.rows):,} rows; summary.csv has every case."
    return replace(block, rows=block.rows[:MOST_ROWS], note=note.strip(), folded=True)


def _is_empty(block: Block) -> bool:
    return (isinstance(block, Table) and not block.rows) or (
        isinstance(block, Bullets) and not block.items
    )

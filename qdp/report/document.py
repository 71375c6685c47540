"""A page as plain text, tables and pictures. Nothing here is markup, so each renderer escapes all of it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False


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

    def without_empty_columns(self, empty: str) -> "Table":
        kept = [i for i in range(len(self.header)) if any(row[i] not in ("", empty) for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        return Table(self.name, self.title, [self.header[i] for i in kept], rows, self.note)


@dataclass(frozen=True)
class Picture:
    name: str
    title: str
    png: bytes
    note: str = ""


Block = Paragraph | Bullets | Table | Picture


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    sections: Sequence[Section]


def document(title: str, parts: Sequence[tuple[str, Sequence[Block | None]]]) -> Document:
    """Tables with no rows and sections with no content are left out."""
    sections = []
    for heading, blocks in parts:
        kept = [block for block in blocks if block and (not isinstance(block, Table) or block.rows)]
        sections += [Section(heading, kept)] if kept else []
    return Document(title, sections)

"""A document as HTML, Markdown or LaTeX."""

import base64
import re
from collections.abc import Callable, Sequence
from html import escape

import jinja2

from qdp.pages import tex
from qdp.pages.document import Block, Bullets, Document, Paragraph, Picture, TextTable, term_pattern

# A git host shows a longer page badly, so folded tables are left out of it, the largest first.
MOST_MARKDOWN_BYTES = 38_000


class _Terms:
    """Splits text into plain pieces and glossary terms, each term only where it first appears."""

    def __init__(self, document: Document) -> None:
        self._waiting = {term: term_pattern(term) for term in document.glossary}

    def __call__(self, text: str) -> list[tuple[str, str | None]]:
        """Return the pieces of `text`, each with the term that it is, or None."""
        matches = [
            (found, term)
            for term, pattern in self._waiting.items()
            if (found := pattern.search(text))
        ]
        if not matches:
            return [(text, None)]
        found, term = min(matches, key=lambda match: match[0].start())
        del self._waiting[term]
        return [(text[: found.start()], None), (found[0], term), *self(text[found.end() :])]


def html(document: Document) -> str:
    """Return the document as one HTML file, with its pictures inside and nothing fetched."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("qdp.pages", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["split_interval"] = _split_interval
    environment.filters["terms"] = _Terms(document)
    return environment.get_template("page.html.j2").render(document=document)


def _split_interval(cell: str) -> tuple[str, str]:
    """Split off a cell's closing bracket, which the page sets on a line of its own."""
    found = re.fullmatch(r"(.+?) (\(.*\))", cell)
    return (found[1], found[2]) if found else (cell, "")


_MARKDOWN = re.compile(
    r"[\\`*\[\]<>|#&~$@]"  # Markup anywhere.
    r"|(?<![^\W_])_|_(?![^\W_])"  # An underscore at a word's edge.
    r"|(?<!\d):(?=[/\w])|(?<=www)\."  # What a git host turns into a link or an emoji.
)


def _escaped(text: str) -> str:
    return _MARKDOWN.sub(lambda found: "\\" + found[0], text)


def _md(text: str) -> str:
    return _escaped(" ".join(text.split()))


def markdown(document: Document) -> str:
    """Return the document as Markdown, leaving out folded tables until it is short enough."""
    folded = [
        x
        for section in document.sections
        for x in section.blocks
        if isinstance(x, TextTable) and x.folded
    ]
    folded.sort(key=lambda table: -sum(len(cell) for row in table.rows for cell in row))
    for count in range(len(folded)):
        page = _markdown(document, left_out=folded[:count])
        if len(page.encode()) <= MOST_MARKDOWN_BYTES:
            return page
    return _markdown(document, left_out=folded)


def _markdown(document: Document, left_out: list[TextTable]) -> str:
    """Return the document as Markdown, with a pointer in place of each table that is left out."""
    terms = _Terms(document)

    def linked(text: str) -> str:
        pieces = terms(" ".join(text.split()))
        line = "".join(
            f"[{piece}](#glossary)" if term else _escaped(piece) for piece, term in pieces
        )
        # At the start of a line, these would open a list.
        return re.sub(r"^(\d+(?=[.)] )|(?=[-+=]))", lambda found: found[0] + "\\", line)

    parts = [f"# {_md(document.title)}"]
    for section in document.sections:
        parts.append(f"## {_md(section.title)}")
        for block in section.blocks:
            if any(block is table for table in left_out) and isinstance(block, TextTable):
                parts.append(
                    f"The table “{_md(block.title)}” is in report.html, and summary.csv has every "
                    "case."
                )
            else:
                parts += _md_block(block, linked)
    if document.glossary:
        parts += [
            "## Glossary",
            "\n".join(f"- **{_md(term)}.** {_md(x)}" for term, x in document.glossary.items()),
        ]
    return "\n\n".join(parts) + "\n"


def _md_block(block: Block, linked: Callable[[str], str]) -> list[str]:
    """Return a block's paragraphs of Markdown. `linked` escapes text and links its terms."""
    if isinstance(block, Paragraph):
        if block.strong:
            return [f"**{_md(block.text)}**"]
        return [_md(block.text) if block.is_opening else linked(block.text)]
    if isinstance(block, Bullets):
        return ["\n".join(f"- {linked(item)}" for item in block.items)]
    if isinstance(block, Picture):
        body = f"![{_md(block.title)}](figures/{block.name}.png)"
    else:
        # tabulate, which pandas also uses, pads the cells to align them. That makes the page
        # longer, so that fewer tables fit, and the cells would still need our escaping.
        rows = [
            list(map(_md, row)) for row in (block.header, ["---"] * len(block.header), *block.rows)
        ]
        body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    parts = [body, *([linked(block.note)] if block.note else [])]
    if isinstance(block, TextTable) and block.folded:
        return [f"<details><summary>{escape(block.title)}</summary>", *parts, "</details>"]
    return [f"### {_md(block.title)}", *parts]


ROWS_PER_FLOAT = 45


def _tex_row(cells: Sequence[str]) -> str:
    # The braces stop a cell that begins with [ or * from being read as an argument of the line
    # break.
    return " & ".join("{" + tex.escaped(cell) + "}" for cell in cells) + r" \\"


def latex(document: Document) -> str:
    r"""Return the document's tables as LaTeX, for \input."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}.", tex.PREAMBLE]
    blocks = [block for section in document.sections for block in section.blocks]
    for block in blocks:
        if isinstance(block, TextTable):
            for first in range(0, len(block.rows), ROWS_PER_FLOAT):
                lines += _tex_float(block, first)
    return "\n".join(lines) + "\n"


def _tex_float(table: TextTable, first: int) -> list[str]:
    """Return the lines of one float, which holds the table's rows from `first` on."""
    if first == 0:
        caption = tex.escaped(f"{table.title}. {table.note}")
        label = r"\label{tab:qdp-" + table.name + "}"
    else:
        caption = tex.escaped(f"{table.title}, continued.")
        label = ""
    # tabulate and pandas would write only the tabular. Neither escapes Greek letters for pdflatex,
    # so the cells and the float would still be ours to write.
    return [
        r"\begin{table}[htbp]",
        r"\centering\small",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        r"\begin{tabular}{" + "l" * len(table.header) + "}",
        r"\toprule",
        _tex_row(table.header),
        r"\midrule",
        *map(_tex_row, table.rows[first : first + ROWS_PER_FLOAT]),
        r"\bottomrule",
        r"\end{tabular}}",
        rf"\caption[{{{tex.escaped(table.title)}}}]{{{caption}}}{label}",
        r"\end{table}",
        "",
    ]

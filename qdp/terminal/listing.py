"""What `qdp list` prints. It fits 80 columns."""

import textwrap

from qdp.plugins.catalogue import Item

WIDTH, NAME_WIDTH = 79, 21


def _wrapped(text: str, indent: int, head: str = "") -> str:
    """Wrap text with an indent.

    `head` stands in the first line's indent, or on a line of its own if it is too long for that.
    """
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    margin = " " * indent
    body = textwrap.fill(
        printable, WIDTH, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False
    )
    if len(head) < indent:
        return head + body[len(head) :]
    return f"{textwrap.fill(head, WIDTH)}\n{body}".rstrip()


def overview(items: dict[str, list[Item]]) -> str:
    """Return a line or two on each item, under the title of its kind."""
    lines = []
    for title, each in items.items():
        lines.append(f"{title}s")
        for item in each:
            lines.append(_wrapped(item.summary, NAME_WIDTH, f"  {item.name}"))
            if title == "Model" and item.goes_with:
                lines.append(_wrapped(item.goes_with, NAME_WIDTH))
        lines.append("")
    return "\n".join([*lines, "`qdp list NAME` explains each setting of one of these."])


def one(items: dict[str, Item]) -> str:
    """Return the summary and every setting of the items that share one name."""
    blocks = []
    for title, item in items.items():
        about = [f"{title} {item.name}", _wrapped(item.summary, 2), _wrapped(item.goes_with, 2)]
        blocks.append("\n".join(filter(None, about)))
        if item.settings:
            blocks.append(
                "\n".join(
                    _wrapped(meaning, 6, f"  {key}") for key, meaning in item.settings.items()
                )
            )
    return "\n\n".join(blocks)

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from qdp.pages import render, tex
from qdp.pages.document import TextTable, document


def test_symbols_keep_their_meaning():
    source = tex.escaped("σ ≤ λ₁, é, 中")
    assert source == r"$\sigma$ $\leq$ $\lambda$$_1$, \'{e}, \qdpchar{4E2D}"


@pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("CI"), reason="needs pdflatex"
)
def test_any_label_compiles():
    letters = "".join(map(chr, [*range(1, 0x530), *range(0x2000, 0x2300), 0x4E2D, 0x1F600]))
    rows = [[letters[start : start + 20]] for start in range(0, len(letters), 20)]
    table = TextTable("all", "All", ["σ ρ ε λ ≤ 中"], rows, "Ж 😀")
    Path("tables.tex").write_text(render.latex(document("", [("", [table])])), encoding="ascii")
    main = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    main += r"\begin{document}\listoftables\input{tables}\end{document}"
    Path("main.tex").write_text(main)
    for _ in range(2):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "main"], stdin=subprocess.DEVNULL, capture_output=True
        )
        assert done.returncode == 0, done.stdout[-1000:]

"""Any text as LaTeX source that every engine compiles. The result is plain ASCII."""

import unicodedata

# A character with no LaTeX form shows as its code under pdflatex, and as itself where the engine
# and font have it.
PREAMBLE = (
    r"\ifdefined\qdpchar\else\DeclareRobustCommand{\qdpchar}[1]"
    r'{\ifdefined\Uchar\symbol{"#1}\else[U+#1]\fi}\fi'
)
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SYMBOLS = (
    "times mu leq geq neq approx pm infty to leftarrow cdot in sum partial sim epsilon phi "
    "vartheta ell"
)
_COMMANDS = ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "dots")
_MATHS = {
    **{chr(ord("α") + n): name for n, name in enumerate(_GREEK.split()) if name != "-"},
    **dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS.split(), strict=True)),
    **dict(zip("×µ≤≥≠≈±∞→←·∈∑∂∼ϵϕϑℓ", _SYMBOLS.split(), strict=True)),
}
_KNOWN = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    **{letter: f"$\\{name}$" for letter, name in _MATHS.items()},
    **{letter: f"$^{n}$" for n, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{letter: f"$_{n}$" for n, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{letter: f"\\{name}{{}}" for letter, name in zip("ßæÆœŒøØłŁ…", _COMMANDS, strict=True)},
    **dict(zip("οΑΒΕΖΗΙΚΜΝΟΡΤΧ‘’", "oABEZHIKMNOPTX`'", strict=True)),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "“": "``",
    "”": "'" * 2,
    "‡": r"$^\ddagger$",
    "°": r"$^\circ$",
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def escaped(text: str) -> str:
    """Return LaTeX source that prints this text on one line."""
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def _character(letter: str) -> str:
    if letter in _KNOWN:
        return _KNOWN[letter]
    if " " <= letter <= "~":
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"\\qdpchar{{{ord(letter):04X}}}"

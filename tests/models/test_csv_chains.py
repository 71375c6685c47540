"""Markov chains in CSV files, with labels, notes and mistakes wherever people put them."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import qdp
from qdp.support.settings import build

pytestmark = pytest.mark.filterwarnings("ignore:model.transition's labels .* by their meaning")
LOW_HIGH = ((0.9, 0.1), (0.2, 0.8))
CHAIN = np.array([[0.7, 0.2, 0.1], [0.15, 0.6, 0.25], [0.05, 0.4, 0.55]])


def read(text, levels=(0.9, 1.1)):
    Path("p.csv").write_text(text)
    return build(qdp.Economy, {"productivity": levels, "transition": "p.csv"}).transition


@pytest.mark.parametrize("words", [("low", "mid", "high"), ("Recession", "Normal", "Boom")])
@pytest.mark.parametrize("labels_at", [0, 3])
def test_words_are_matched_to_levels_by_size_in_any_order(words, labels_at):
    orders = list(itertools.permutations(range(3)))
    for rows, columns, states in itertools.product(orders, repeat=3):
        table = [[words[j] for j in columns], *([str(CHAIN[i, j]) for j in columns] for i in rows)]
        for row, label in zip(table, ["", *(words[i] for i in rows)], strict=True):
            row.insert(labels_at, label)
        found = read("\n".join(map(",".join, table)), [(0.9, 1, 1.1)[i] for i in states])
        assert np.array_equal(found, CHAIN[np.ix_(states, states)])


def test_a_moved_row_is_told():
    with pytest.warns(UserWarning, match=r"low = 0\.9, high = 1\.1"):
        assert read("high,0.8,0.2\nlow,0.1,0.9") == LOW_HIGH


@pytest.mark.parametrize("words", [("wet", "dry"), ("high unemployment", "low unemployment")])
def test_words_of_unknown_meaning_keep_their_order_with_a_warning(words):
    with pytest.warns(UserWarning, match=f"{words[0]} = 0.9, {words[1]} = 1.1"):
        assert read(f"{words[0]},0.9,0.1\n{words[1]},0.2,0.8") == LOW_HIGH


@pytest.mark.parametrize(
    "text",
    [
        "0.9,0.1,lo\n0.2,0.8,hi",
        "lo,hi,state\n0.2,0.8,hi\n0.9,0.1,lo",
        "0.9,1.1,z\n0.2,0.8,1.1\n0.9,0.1,0.9",
        "1.1,0.9,from\n0.8,0.2,1.1\n0.1,0.9,0.9",
        "lo,hi,Total,\n0.2,0.8,1,hi\n0.9,0.1,1,lo",
        "lo,hi,why,\n0.2,0.8,guessed,hi\n0.9,0.1,fitted,lo",
        "lo,hi,why\n0.9,0.1,guessed\n0.2,0.8,fitted",
        ",lo,hi,Notes\nlo,0.9,0.1,1990\nhi,0.2,0.8,see p. 3; rounded",
        ",hi,lo\nlo,0.1,0.9,rounded\nhi,0.8,0.2",
        ",hi,lo\nlo,0.1,0.9,rounded,old\nhi,0.8,0.2,fitted,new",
        "0.9,0.1\n0.2,0.8,as in the paper",
        ";lo;hi;\nlo;0,9;0,1;a, b, c\nhi;0,2;0,8;d, e",
        "0.9,0.1\n\n0.2,0.8\n\nSource: ours\nUpdated,2020",
        "# made by a script\n0.9,0.1\n0.2,0.8",
    ],
)
def test_labels_may_come_last_and_notes_are_passed_over(text):
    assert read(text) == LOW_HIGH


def test_levels_with_their_labels_last():
    Path("z.csv").write_text("z,state\n0.9,wet\n1.1,dry")
    assert read(",dry,wet\ndry,0.8,0.2\nwet,0.1,0.9", "z.csv") == LOW_HIGH


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Old\n0.9,0.1\n0.2,0.8\n\nNew\n0.5,0.5\n0.4,0.6", "from row 2 and from row 6"),
        (",lo,hi\nlo,0.9,0.1\nhi,0.2,0.8\n,lo,hi\nlo,0.5,0.5\nhi,0.4,0.6", "more than one table"),
        ("0.9,0.1\n0.2,0.8\n\n0.5,0.5\n0.4,0.6", "more than one table"),
        ("0.9,0.1,,0.5,0.5\n0.2,0.8,,0.4,0.6", "more than one table"),
        (",0.1\n0.2,0.8", "nothing in row 1, column 1"),
        (",0.1\n0.1,0.9", "nothing in row 1, column 1"),
        ("#DIV/0!,0.1\n0.2,0.8", "'#DIV/0!' in row 1, column 1"),
        ("#DIV/0!,#DIV/0!\n0.2,0.8", "'#DIV/0!' in row 1, column 1"),
        ("0,9;0,1\n#WERT!;0,8", "'#WERT!' in row 2, column 1"),
        ("0.9,#N/A\n0.2,#N/A", "'#N/A' in row 1, column 2"),
        ("lo,hi\n,0.1\n0.2,0.8", "nothing in row 2, column 1"),
        ("lo,0.9,0.1\nhi,n/a,n/a", "'n/a' in row 2, column 2"),
        ("lo,hi,\n0.2,0.8,hi\n0.9,0.1,loo", "do not match"),
    ],
)
def test_a_mistake_is_named(text, said):
    with pytest.raises(qdp.InputError, match=said):
        read(text)


def test_the_report_repeats_how_the_labels_were_matched():
    Path("t.csv").write_text(",good,bad\ngood,.7,.3\nbad,.1,.9")
    model = {"transition": "t.csv", "productivity": [0.9, 1.1]}
    qdp.run({"repeats": 1, "model": model, "case": [{"solver": "ppi", "curve": True}]}, out="out")
    assert "bad = 0.9, good = 1.1" in Path("out/report.md").read_text(encoding="utf-8")

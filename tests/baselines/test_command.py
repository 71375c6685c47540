import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qdp
from tests.support.helpers import ROOT, run

ANSWER = '"parameters": {"x1": 0.3, "x2": -18, "x3": 1.4}'


def python(code, *arguments):
    return qdp.solve(
        "command", settings={"argv": [sys.executable, "-c", code, *arguments]}
    ).to_dict()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("model", [{}, {"model.crra": 2, "model.delta": 0.1}])
def test_the_c_example_gives_the_answer_of_vfi(model):
    folder = shutil.copytree(ROOT / "examples", Path("mes modèles"))
    subprocess.run(["cc", "-O2", "-o", "vfi", "vfi.c", "-lm"], cwd=folder, check=True)
    ours, theirs = run(
        folder / "languages.toml", "out", repeats=1, settings=model | {"model.nodes": 300}
    )
    assert theirs["iterations"] == pytest.approx(
        ours["iterations"], abs=5 * bool(model.get("model.crra"))
    )
    assert theirs["parameters"] == pytest.approx(ours["parameters"])
    assert theirs["error_pct"]["policy_max"] == pytest.approx(ours["error_pct"]["policy_max"])
    assert theirs["time"]["wall_s"] + theirs["details"]["startup_s"] == pytest.approx(
        theirs["details"]["process_s"]
    )


def test_the_programs_own_time_is_kept_apart_and_banners_are_ignored():
    record = python(f"print('A banner {{'); print('{{{ANSWER}, \"solve_s\": 1e-4}}'); print('bye')")
    assert (record["time"]["wall_s"], record["parameters"]["x1"]) == (1e-4, 0.3)
    assert record["details"]["startup_s"] > 0


def test_no_shell_is_used():
    record = python(
        f"import sys; assert sys.argv[1] == '$(touch hit); *'; print('{{{ANSWER}}}')",
        "$(touch hit); *",
    )
    assert "includes its start-up" in record["warnings"][0]
    assert not Path("hit").exists()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import sys; sys.exit('broken pipe dream')", "status 1: broken pipe dream"),
        ("print('hello')", "no JSON object"),
        ("print('{}')", "should print parameters"),
        (f"print('{{{ANSWER}, \"solve_s\": 500}}')", "solve_s = 500"),
        (
            'print(\'{"capital": [1, 2], "next_capital": [[1, 2]]}\')',
            r"\(states, nodes\) is \(5, 2\)",
        ),
    ],
)
def test_a_bad_reply_is_explained(code, message):
    with pytest.raises(ValueError, match=message):
        python(code)


@pytest.mark.parametrize(
    ("argv", "message"), [("julia rbc.jl", "no shell"), (["./absent"], "no executable")]
)
def test_a_bad_argument_list_is_refused(argv, message):
    with pytest.raises(qdp.InputError, match=message):
        qdp.solve("command", settings={"argv": argv})

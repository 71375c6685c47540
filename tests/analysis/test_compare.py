import pytest

from tests.support.helpers import cli
from tests.support.stored import case, store


@pytest.mark.parametrize(
    ("new", "flags", "status", "said"),
    [
        (case("vfi", 1, 1, spread=0.1), [], 0, "No regression"),
        (case("renamed", 2, 1, solver="vfi", spread=0.1), [], 1, "2.00× slower"),
        (case("vfi", 2, 1, spread=0.1), ["--max-slowdown", 3], 0, "within threshold"),
        (case("vfi", 0.5, 1, spread=0.1), [], 0, "2.00× faster"),
        (case("vfi", 1, 1.5, spread=0.1), [], 1, "policy_max +0.500"),
        (case("vfi", 1, 1.5, spread=0.1, seed=1), [], 1, "1 case regressed"),
        (case("vfi", 1, 1.5, spread=0.1), ["--max-error-ratio", 2], 0, "No regression"),
        (case("vfi", 9, 1, spread=0.1, host="laptop"), [], 0, "different hosts"),
        (case("vfi", 9, 5, host="laptop"), [], 1, "different hosts"),
        (case("vfi", 9, 1, spread=0.1, shared=True), [], 0, "only one run shared"),
        (case("vfi", 9, 9, runs=1), [], 0, "too little data"),
        (case("vfi", 1, 1, status="crashed"), [], 1, "now crashed"),
        (case("vfi", 1, 1, settings={"model.beta": 0.9}), [], 2, "no finished case in common"),
        (case("vfi", 1, 1), ["--max-slowdown", 0.5], 2, "--max-slowdown"),
    ],
)
def test_verdicts(new, flags, status, said):
    result = cli("compare", store("old", case("vfi", 1, 1, spread=0.1)), store("new", new), *flags)
    assert result.exit_code == status
    assert said in result.output


def test_missing_cases_are_named():
    old, new = (
        store("old", case("vfi", 1, 1), case("ppi", 1, 1)),
        store("new", case("vfi", 1, 1), case("egm", 1, 1)),
    )
    said = cli("compare", old, new).stdout
    assert "Only in OLD: ppi" in said
    assert "Only in NEW: egm" in said


def test_a_change_that_is_barely_shown_alone_is_not_shown_among_many_cases():
    def status(others):
        rest = [case(f"other {n}", 1, 1) for n in range(others)]
        old = store(f"old{others}", case("vfi", 1, 1, spread=0.1), *rest)
        return cli(
            "compare", old, store(f"new{others}", case("vfi", 1, 1.165, spread=0.1, seed=1), *rest)
        ).exit_code

    assert (status(0), status(200)) == (1, 0)

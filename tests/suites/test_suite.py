from pathlib import Path

import pytest

from qdp import InputError
from qdp.plugins import registry
from qdp.suites.suite import load_suite
from tests.support.helpers import suite

CLEAN = """name = "café"
repeats = 3
seed = 7

[model]
alpha = 0.25
beta = 0.99

[[case]]
solver = "vfi"

[[case]]
solver = "one-shot"
backend = "neal"
settings = { bits = 3, x3_range = [0, 8], selection = "adjusted" }
sweep = { reads = [25, 100] }
"""
MESSY = """Name = " café "
REPEATS = "3"
" seed " = 7.0
Baseline = " VFI"

[Model]
Alpha = "1/4"
beta = " 0.99 "

[[Case]]
Solver = " VFI "

[[Case]]
solver = "One_Shot"
backend = "NEAL "
Settings = { BITS = "3", x3-range = ["0", "8"], selection = "Adjusted" }
sweep = { Reads = ["25", "1e2"] }
"""


def described(path):
    loaded = load_suite(path)
    return loaded.name, loaded.seed, loaded.baseline, loaded.cases


@pytest.mark.parametrize(
    "data",
    [
        MESSY.replace("beta = ", "beta\N{NO-BREAK SPACE}= ").encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode(),
        *(CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")),
    ],
    ids=["typed", "windows", "old mac", "utf-16", "le", "be", "utf-32"],
)
def test_files_as_people_save_them(data):
    path = Path("dossier d'été", "ma suite.toml")
    path.parent.mkdir()
    path.write_bytes(data)
    assert described(path) == described(suite(CLEAN))


def test_sweeps_expand_and_each_point_gets_a_control():
    labels = [case.label for case in load_suite(suite(CLEAN)).cases]
    settings = "x3_range=[0, 8], bits=3"
    assert labels == ["vfi"] + [
        f"one-shot on {b}, {settings}, reads={n}" for b in ("neal", "random") for n in (25, 100)
    ]
    assert len(load_suite(suite("controls = false\n" + CLEAN)).cases) == 3


def test_cases_that_differ_only_in_the_back_end_share_a_control():
    text = '[[case]]\nsolver="hybrid"\n[[case]]\nsolver="hybrid"\nbackend="emulator"\nrepeats=30\n'
    cases = load_suite(suite(text + "sweep.backend.temperature_mk = [10, 20]")).cases
    controls = [case for case in cases if case.backend == "random" and not case.for_equal_time]
    assert [(case.label, case.repeats) for case in controls] == [("hybrid on random", 30)]


def test_a_warm_start_takes_its_back_end_either_way():
    forms = [
        'backend = "emulator"\nsettings.start = "hybrid"',
        'settings.start = {solver = "hybrid", backend = "emulator"}',
    ]
    first, second = (load_suite(suite(f'[[case]]\nsolver = "vfi"\n{form}')).cases for form in forms)
    assert first == second
    assert [case.label for case in first] == [
        "vfi from hybrid on emulator",
        "vfi from hybrid on random",
    ]


def test_seeds_depend_on_the_case_and_not_on_its_place_label_or_defaults():
    one = load_suite(suite('[[case]]\nsolver = "ppi"'))
    two = load_suite(
        suite(
            '[[case]]\nsolver="egm"\n'
            '[[case]]\nsolver="ppi"\nlabel="x"\nsettings.valuation_nodes=100'
        )
    )
    assert one.seed_of(one.cases[0], 4) == two.seed_of(two.cases[1], 4)
    assert len({two.seed_of(case, repeat) for case, repeat in two.executions()}) == 20


def test_repeats_are_interleaved():
    loaded = load_suite(
        suite('repeats = 4\n[[case]]\nsolver = "ppi"\n[[case]]\nsolver = "egm"\nrepeats = 2')
    )
    assert [case.solver for case, _ in loaded.executions()] == [
        "ppi",
        "egm",
        "ppi",
        "ppi",
        "egm",
        "ppi",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("repeats", "repaets", "'repaets'. Did you mean 'repeats'"),
        ("bits", "bitz", "case 2: unknown key 'bitz'. Did you mean 'bits'"),
        ("bits = 3", "beta = 0.9", "Did you mean 'model.beta'"),
        ("one-shot", "one-shoot", "unknown solver .* Valid choices: .*multi-anneal"),
        ('"neal"', '"kneel"', "unknown backend"),
        ('"vfi"', '"vfi"\nbackend = "neal"', "does not anneal"),
        ("0.99", '"0,99"', "model.beta = '0,99': is ambiguous"),
        ("[25, 100]", '["1.000"]', "reads = '1.000': is ambiguous"),
        ("0.25", "1/3", "alpha = 1/3.* fractions go in quotes"),
        ("beta = 0.99", "beta = 0.99\nBeta = 0.9", "model.beta is given twice"),
        ("[0, 8]", "[8, 0]", "x3_range = .8, 0.: should be .low, high."),
        ("[25, 100]", "25", "sweep.reads = 25: should be a list"),
        ("[25, 100]", "[25, 25]", "two cases are called"),
        ("[25, 100]", "[2000000]", "reads = 2000000: .* 1000000"),
        ("bits = 3", "bits = 40", "bits = 40: .* 12"),
        ("bits = 3", "reads = 3", "reads is both set and swept"),
        ("[25, 100]", f"{list(range(1, 201))}, best = {list(range(1, 201))}", "limit is 10,000"),
        ("repeats = 3", "repeats = 1000000", "limit is 2,000,000"),
        ("seed = 7", 'baseline = "egm"', "unknown baseline"),
        ("seed = 7", "#" + "x" * 10_000_000, "limit of 10 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_input_names_the_file_the_key_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=f"^suite.toml: .*{message}"):
        load_suite(suite(CLEAN.replace(old, new)))


def test_a_legacy_code_page_is_not_guessed():
    Path("old.toml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(InputError, match="line 1 is not UTF-8"):
        load_suite("old.toml")


@pytest.mark.parametrize("name", registry.registered("suite"))
def test_every_built_in_suite_passes_its_checks(name):
    problems = [entry.problem for entry in load_suite(name).entries if entry.problem]
    # The race skips its ten largest exact solves, to stay within its limit on memory.
    too_large = ["backward induction on 25 markets"] * 10 if name == "race" else []
    assert [problem.partition(" and 10 periods needs")[0] for problem in problems] == too_large

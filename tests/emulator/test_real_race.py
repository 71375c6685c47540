"""The rule that times a rival against a real chip, and the tables that report it."""

import json

import pytest

from benchmarks.validation import matching, real_race
from benchmarks.validation.datasets import LOS_ALAMOS, WHOLE_CHIP, read_ten_reads
from qdp.support import processor
from qdp.support.errors import InputError

LADDER = (1, 2, 4, 8, 16)


@pytest.mark.parametrize("start", LADDER)
@pytest.mark.parametrize(
    ("needed", "effort", "is_reached"),
    [([1, 16, 3, 9, 2], 4, True), ([1, 1, 1, 99, 99], 1, True), ([1, 1, 99, 99, 99], 16, False)],
)
def test_the_effort_is_the_least_that_the_median_seed_needs(start, needed, effort, is_reached):
    def lowest_energy(ising, effort, cores, seed):
        return -1 if effort >= needed[seed] else 0

    rival = matching.Rival("mock", "steps", LADDER, start, lowest_energy)
    match = matching.time_to_match(rival, None, -1, 1, start)
    assert (match.effort, match.is_reached) == (effort, is_reached)


def submit(folder, number, anneal_us, energy):
    data, name = folder / LOS_ALAMOS / "data", f"{WHOLE_CHIP}_{number:05}"
    terms = {
        "linear_terms": [{"id": 1, "coeff": 1}],
        "quadratic_terms": [{"id_tail": 1, "id_head": 2, "coeff": 1}],
    }
    result = f"annealing_time - {anneal_us}\nBQP_DATA, 2, 1, {energy}, 0, 0, 0, 0.018, 0, 10, 1.8\n"
    for path, text in {
        f"instances/{WHOLE_CHIP}/{name}.json": json.dumps(terms),
        f"results/{WHOLE_CHIP}/qa{anneal_us}_dwave_0000010/{WHOLE_CHIP}/{name}.stdout": result,
    }.items():
        (data / path).parent.mkdir(parents=True, exist_ok=True)
        (data / path).write_text(text)


def test_the_summary_covers_the_held_out_instances_and_owns_up_to_a_miss(tmp_path, capsys):
    for submission in [(6, 62.5, -2), (7, 62.5, -2), (7, 0.5, 0), (8, 62.5, -3), (9, 0.5, -2)]:
        submit(tmp_path, *submission)
    chips = [(x.instance, x.energy, x.access_s, x.round_trip_s) for x in read_ten_reads(tmp_path)]
    assert chips == [
        ("00006", -2, 0.018, 1.8),
        ("00007", -2, 0.018, 1.8),
        ("00008", -3, 0.018, 1.8),
    ]
    real_race.main(str(tmp_path))
    text = capsys.readouterr().out
    assert "2 held-out instances, on 1 core" in text
    assert "sa never matched the chip on 1 instance" in text
    ratios = [line for line in text.splitlines() if "×" in line]
    assert ratios
    assert all(f"{processor.vector_bits()}-bit" in line for line in ratios)


def test_a_folder_with_no_submissions_is_explained(tmp_path):
    with pytest.raises(InputError, match=LOS_ALAMOS):
        real_race.main(str(tmp_path))

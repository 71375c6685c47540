"""The sa back end's sampler."""

import dimod
import dimod.testing
import numpy as np
import pytest

import qdp
from qdp_baselines.annealing import SimulatedAnnealer


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(("size", "scale"), [(0, 1), (1, 1), (12, 1e-40), (12, 1e40)])
def test_it_finds_the_ground_state_and_reports_true_energies(vartype, size, scale):
    bqm = dimod.generators.gnp_random_bqm(["z", 3, (1, 2), *"abcdefghi"][:size], 0.6, "SPIN", random_state=size)
    bqm = dimod.BQM(bqm.linear, bqm.quadratic, 2, "SPIN").change_vartype(vartype) * scale
    sampleset = SimulatedAnnealer().sample(bqm, num_reads=70, num_sweeps=50, seed=0)
    assert (len(sampleset), sampleset.record.energy / scale) == (70, pytest.approx(bqm.energies(sampleset) / scale))
    if size:
        assert sampleset.first.energy / scale == pytest.approx(dimod.ExactSolver().sample(bqm).first.energy / scale)


def test_at_one_temperature_it_samples_boltzmanns_distribution():
    bqm = dimod.BQM({0: 0.3, 1: -0.5, 2: 0.1}, {(0, 1): 0.7, (1, 2): -0.4, (0, 2): 0.2}, 0, "SPIN")
    exact = dimod.ExactSolver().sample(bqm).record.energy
    drawn = (
        SimulatedAnnealer().sample(bqm, num_reads=40_000, num_sweeps=40, beta_range=(0.8, 0.8), seed=1).record.energy
    )
    shares = [np.isclose(drawn, energy).mean() / np.isclose(exact, energy).sum() for energy in exact]
    assert shares == pytest.approx(np.exp(-0.8 * exact) / np.exp(-0.8 * exact).sum(), abs=0.01)


def test_reads_differ_and_repeat_for_a_seed():
    dimod.testing.assert_sampler_api(SimulatedAnnealer())
    bqm = dimod.BQM.from_ising({}, {(2 * n, 2 * n + 1): -1 for n in range(40)})
    first, again, other = (
        SimulatedAnnealer().sample(bqm, num_reads=200, seed=seed).record.sample for seed in (1, 1, 2)
    )
    assert (len(np.unique(first, axis=0)), (first == again).all(), (first == other).all()) == (200, True, False)


@pytest.mark.parametrize("options", [{"sweeps": 3}, {"num_reads": 0}, {"num_sweeps": 1.5}, {"beta_range": (2, 1)}])
def test_a_bad_option_is_refused(options):
    with pytest.raises(qdp.InputError, match=next(iter(options))):
        SimulatedAnnealer().sample_ising({0: 1}, {}, **options)


def test_it_gets_no_qpu_time_on_any_model():
    record = qdp.solve("hybrid", backend="sa").to_dict()
    assert (record["qpu"], record["error_pct"]["headline"] < 3) == (None, True)

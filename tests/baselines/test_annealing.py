"""The sa back end's sampler."""

import dimod
import dimod.testing
import neal
import numpy as np
import pytest

import qdp
from qdp_baselines.annealing import SimulatedAnnealer
from tests.support.helpers import draws


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(("size", "scale"), [(0, 1), (1, 1), (12, 1e-40), (12, 1e40)])
def test_it_finds_the_ground_state_and_reports_true_energies(vartype, size, scale):
    bqm = dimod.generators.gnp_random_bqm(
        ["z", 3, (1, 2), *"abcdefghi"][:size], 0.6, "SPIN", random_state=size
    )
    bqm = dimod.BQM(bqm.linear, bqm.quadratic, 2, "SPIN").change_vartype(vartype) * scale
    sampleset = SimulatedAnnealer().sample(bqm, num_reads=70, num_sweeps=50, seed=0)
    assert (len(sampleset), sampleset.record.energy / scale) == (
        70,
        pytest.approx(bqm.energies(sampleset) / scale),
    )
    if size:
        assert sampleset.first.energy / scale == pytest.approx(
            dimod.ExactSolver().sample(bqm).first.energy / scale
        )


def test_at_one_temperature_it_samples_boltzmanns_distribution():
    bqm = dimod.BQM({0: 0.3, 1: -0.5, 2: 0.1}, {(0, 1): 0.7, (1, 2): -0.4, (0, 2): 0.2}, 0, "SPIN")
    exact = dimod.ExactSolver().sample(bqm).record.energy
    drawn = (
        SimulatedAnnealer()
        .sample(bqm, num_reads=40_000, num_sweeps=40, beta_range=(0.8, 0.8), seed=1)
        .record.energy
    )
    shares = [
        np.isclose(drawn, energy).mean() / np.isclose(exact, energy).sum() for energy in exact
    ]
    assert shares == pytest.approx(np.exp(-0.8 * exact) / np.exp(-0.8 * exact).sum(), abs=0.01)


@pytest.mark.parametrize("seed", draws(6))
@pytest.mark.parametrize("reads", [16, 64])
def test_both_vector_kernels_give_the_plain_kernels_reads(seed, reads, monkeypatch):
    """Biases that are powers of 2 leave nothing to rounding."""
    rng = np.random.default_rng(seed)
    biases = rng.choice([1, -2, 0.5], (30, 30)) * (rng.random((30, 30)) < rng.uniform(0.1, 1))
    bqm = dimod.BQM(np.diag(biases).copy(), np.triu(biases, 1), 0, "SPIN")
    options = {"num_reads": reads, "num_sweeps": 20, "beta_range": (0.5, 0.5), "seed": seed}
    quick = SimulatedAnnealer().sample(bqm, **options).record.sample
    monkeypatch.setattr("qdp_baselines.annealing.COLDEST_IN_SINGLE", np.inf)
    assert (quick == SimulatedAnnealer().sample(bqm, **options).record.sample).all()


def test_reads_differ_and_repeat_for_a_seed():
    dimod.testing.assert_sampler_api(SimulatedAnnealer())
    bqm = dimod.BQM.from_ising({}, {(2 * n, 2 * n + 1): -1 for n in range(40)})
    first, again, other = (
        SimulatedAnnealer().sample(bqm, num_reads=200, seed=seed).record.sample
        for seed in (1, 1, 2)
    )
    assert (len(np.unique(first, axis=0)), (first == again).all(), (first == other).all()) == (
        200,
        True,
        False,
    )


@pytest.mark.parametrize(
    "options", [{"sweeps": 3}, {"num_reads": 0}, {"num_sweeps": 1.5}, {"beta_range": (2, 1)}]
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(qdp.InputError, match=next(iter(options))):
        SimulatedAnnealer().sample_ising({0: 1}, {}, **options)


def test_it_gets_no_qpu_time_on_any_model():
    record = qdp.solve("hybrid", backend="sa").to_dict()
    assert (record["qpu"], record["error_pct"]["headline"] < 3) == (None, True)


def tied_to_pinned_spins(seed, strong):
    glass = dimod.generators.gnp_random_bqm(
        14, 1, "SPIN", random_state=seed, bias_generator=_normal(seed)
    )
    bqm = glass.copy()
    bqm.add_linear_from({"a": -100 * strong, "b": -100 * strong})
    for spin in glass.variables:
        bqm.add_quadratic_from({(spin, "a"): strong, (spin, "b"): -strong})
    return glass, bqm


def _normal(seed):
    return lambda count: np.random.default_rng(seed).normal(size=count)


@pytest.mark.parametrize("seed", draws(8))
def test_it_cools_as_far_as_neal_when_strong_couplings_cancel(seed):
    glass, bqm = tied_to_pinned_spins(seed, 10.0 ** [3, 1, 6, 10][seed % 4])
    lowest = dimod.ExactSolver().sample(glass).first.energy
    ours, theirs = (
        np.isclose(glass.energies(sampler.sample(bqm, num_reads=128, seed=seed)), lowest).mean()
        for sampler in (SimulatedAnnealer(), neal.SimulatedAnnealingSampler())
    )
    assert ours >= 0.8 * theirs - 0.1


@pytest.mark.parametrize("seed", draws(12))
def test_it_finds_the_ground_state_over_twelve_orders_of_magnitude(seed):
    rng, size = np.random.default_rng(seed), [1, 2, 6, 10][seed % 4]
    matrix = np.triu(rng.normal(size=(size, size)) * 10 ** rng.uniform(-6, 6, (size, size)))
    bqm = dimod.BQM(matrix * (rng.random((size, size)) < 0.4), "BINARY").change_vartype(
        ["SPIN", "BINARY"][seed % 3 % 2]
    )
    found, slack = (
        SimulatedAnnealer().sample(bqm, num_reads=256, seed=seed),
        1e-13 * np.abs(matrix).max(),
    )
    theirs = neal.SimulatedAnnealingSampler().sample(bqm, num_reads=16, seed=seed)
    assert bqm.energies(found).min() <= bqm.energies(theirs).min() + slack


@pytest.mark.parametrize("seed", draws(6))
def test_the_vector_kernel_makes_the_plain_ones_every_flip(seed, monkeypatch):
    """With biases that single precision holds exactly."""
    bqm = dimod.generators.ran_r(4, [1, 2, 30][seed % 3], seed=seed)
    bqm.add_linear(0, 8)
    options = {"num_reads": 70, "num_sweeps": 20, "beta_range": (0.25, 0.25), "seed": seed}
    quick = SimulatedAnnealer().sample(bqm, **options)
    monkeypatch.setattr("qdp_baselines.annealing.COLDEST_IN_SINGLE", 10)
    assert (SimulatedAnnealer().sample(bqm, **options).record.sample == quick.record.sample).all()

"""Samplers from other libraries, which do not all keep dimod's conventions."""

import dimod
import numpy as np
import pytest
from dwave.preprocessing import SpinReversalTransformComposite
from dwave.samplers import SimulatedAnnealingSampler

import qdp
from qdp.backends.base import Execution
from qdp.backends.classical import DimodSampler
from tests.support.helpers import mean_errors

FLAT = qdp.Program(
    dimod.BQM.from_ising({}, {(f"a{n}", f"b{n}"): 1 for n in range(20)}).change_vartype("BINARY"),
    10,
)


def reads(sampler, seed=0, **options):
    backend = DimodSampler(options=options).using(sampler)
    backend.check(FLAT)
    return Execution(backend, seed).anneal(FLAT)


def test_openjij_gives_independent_reads_that_follow_the_seed():
    import openjij

    first, again, other = (reads(openjij.SASampler, seed, num_sweeps=10) for seed in (0, 0, 1))
    assert len(np.unique(first, axis=0)) == 10
    assert (first == again).all()
    assert (first != other).any()
    assert mean_errors("hybrid", "openjij:SASampler", 2).max() < 3


def test_a_composites_own_and_its_childs_options_are_accepted():
    composite = SpinReversalTransformComposite(SimulatedAnnealingSampler())
    assert len(reads(composite, num_spin_reversal_transforms=3, num_sweeps=5)) == 10
    with pytest.raises(qdp.InputError, match="Did you mean 'num_sweeps'"):
        reads(composite, num_sweep=5)


def test_a_sampler_with_one_random_read_is_called_for_each():
    class OneRead:
        parameters = ()

        def sample(self, bqm, seed=None):
            return dimod.RandomSampler().sample(bqm, num_reads=1, seed=seed)

    assert len(np.unique(reads(OneRead()), axis=0)) == 10

"""The exhaustive search as a dimod sampler."""

from typing import Any

import dimod
import numpy as np

from qdp.support.arrays import Bits
from qdp.support.errors import unknown
from qdp_baselines.search import MAX_VARIABLES, check_size, lowest_state


def ground_state(bqm: dimod.BinaryQuadraticModel, threads: int = 1) -> Bits:
    """Return the lowest state as 0/1, in the model's order of variables."""
    check_size(bqm.num_variables)
    binary = bqm if bqm.vartype is dimod.BINARY else bqm.change_vartype(dimod.BINARY, inplace=False)
    linear, (rows, columns, values), _ = binary.to_numpy_vectors(sort_labels=False)
    matrix = np.diag(np.asarray(linear, dtype=float))
    matrix[rows, columns] = matrix[columns, rows] = values
    return lowest_state(matrix, threads)


class ExhaustiveSampler(dimod.Sampler):  # type: ignore[misc]
    """A dimod sampler that returns one ground state."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {"threads": []}

    @property
    def properties(self) -> dict[str, int]:
        """The largest model that it takes."""
        return {"max_variables": MAX_VARIABLES}

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, *, threads: int = 1, **others: Any
    ) -> dimod.SampleSet:
        """Return one ground state of `bqm`, the same for any number of `threads`."""
        for name in others:
            raise unknown("parameter", name, self.parameters)
        state = ground_state(bqm, threads)
        state = state if bqm.vartype is dimod.BINARY else 2 * state - 1
        sample = (state[None, :], list(bqm.variables))
        return dimod.SampleSet.from_samples(sample, bqm.vartype, bqm.energies(sample))

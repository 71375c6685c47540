"""The control that every annealer is set beside."""

import numpy as np

from qdp.backends.base import Backend, Execution, Role
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits


class RandomBits(Backend):
    """Uniform random bits: the control that shows what post-processing achieves alone."""

    @property
    def role(self) -> Role:
        """The control."""
        return Role.CONTROL

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        """Return fair coin flips, whatever the program's biases."""
        return execution.rng.integers(
            2, size=(program.reads, len(program.variables)), dtype=np.int8
        )

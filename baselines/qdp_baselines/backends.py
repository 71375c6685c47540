"""The back ends `renormalise` and `tabu`: classical rivals, each with a ladder of its own."""

from numbers import Integral
from typing import Any

from dwave.samplers import TabuSampler
from pydantic import PrivateAttr

from qdp.backends.base import Role
from qdp.backends.classical import DimodSampler
from qdp.qubo.program import Program
from qdp.support.errors import InputError, UnsupportedError
from qdp_baselines.renormalising import Renormaliser

CYCLES = (1, 2, 4, 8, 16, 64, 256)
# Milliseconds for each read, and reads. One search can stay trapped, so some rungs have several.
TABU_EFFORTS = ((1, 1), (1, 8), (5, 8), (40, 4), (200, 1))
# Tabu search keeps several dense matrices, which at this size take about a gigabyte.
MOST_FOR_TABU = 5000


class Renormalise(DimodSampler):
    """Genetic renormalisation, a classical rival. Its options are `cycles` and `threads`."""

    _given: Any = PrivateAttr(Renormaliser)

    def efforts(self) -> list[dict[str, Any]]:
        """Return one read of more and more cycles."""
        return [{"backend.options.cycles": cycles, "reads": 1} for cycles in CYCLES]


class Tabu(DimodSampler):
    """dwave-samplers' tabu search, a classical rival. Its `timeout` is milliseconds for a read."""

    _given: Any = PrivateAttr(TabuSampler)

    @property
    def role(self) -> Role:
        """A rival on every model, since it stands in for no annealer."""
        return Role.RIVAL

    def efforts(self) -> list[dict[str, Any]]:
        """Return longer and longer searches."""
        return [{"backend.options.timeout": ms, "reads": reads} for ms, reads in TABU_EFFORTS]

    def check(self, program: Program) -> None:
        """Refuse a bad `timeout`, and a QUBO that is too large to hold as a dense matrix."""
        super().check(program)
        timeout = self.options.get("timeout")
        # The sampler takes a negative one as no limit, and cannot be interrupted.
        if timeout is not None and not (isinstance(timeout, Integral) and int(timeout) >= 0):
            raise InputError(
                f"backend.options.timeout = {timeout!r}: should be a whole number of "
                "milliseconds, from 0."
            )
        if program.qubo.num_variables > MOST_FOR_TABU:
            raise UnsupportedError(
                f"tabu keeps a dense matrix, so it takes at most {MOST_FOR_TABU:,} variables."
            )

"""The reference answers of `hybrid` and `hybrid-zoom`, which show where their error arises."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qdp.algorithms.valuation import Minimiser
from qdp.parametric import in_paper_form, iterate_exactly
from qdp.qubo.encoding import Encoding
from qdp.qubo.exact_least_squares import ExactSearch
from qdp.solver import ReferenceAnswers, Solution
from qdp.support.arrays import Floats


def reference_answers(
    model: Any, degree: int | None, nodes: int, run: Callable[[Any, Minimiser], Solution]
) -> ReferenceAnswers | None:
    """Offer the two reference answers, or None in the paper's three parameters.

    Parameters
    ----------
    model : Model
        A model that has the steps of parametric policy iteration.
    degree, nodes : int
        The solver's `degree` and `valuation_nodes`.
    run : callable
        The solver's algorithm. It is given the model, and a way to minimise each QUBO.
    """
    if in_paper_form(model, degree):
        return None

    def without_bits() -> Solution:
        return iterate_exactly(model.parametric_steps().exact_form(degree, nodes))

    def without_sampler() -> Solution:
        search = ExactSearch()

        def minimise(hessian: Floats, target: Floats, encodings: Sequence[Encoding]) -> Floats:
            return search.minimum(hessian, target, encodings)[np.newaxis]

        return run(model, minimise)

    return ReferenceAnswers(without_bits, without_sampler)

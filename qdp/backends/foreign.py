"""Find out how to call someone else's sampler. Many take more than their `parameters` list."""

import inspect
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np

# Eight separate pairs that each have two ground states, so two independent reads seldom agree.
PROBE = dimod.BQM.from_ising({}, {(2 * n, 2 * n + 1): -1 for n in range(8)}).change_vartype(
    "BINARY"
)


def keywords(sampler: Any) -> set[str]:
    """Return a sampler's keywords: those it lists, those its methods name, and its children's."""
    found = set(sampler.parameters)
    for method in ("sample", "sample_ising", "sample_qubo"):
        try:
            _, *others = inspect.signature(getattr(sampler, method)).parameters.values()
        except (AttributeError, TypeError, ValueError):
            continue
        own = method == "sample" or getattr(type(sampler), "sample", None) is dimod.Sampler.sample
        found |= {each.name for each in others if own and each.default is not each.empty}
    for child in getattr(sampler, "children", None) or ():
        found |= keywords(child)
    return found


@dataclass(frozen=True)
class SamplerTraits:
    """How a sampler has to be called.

    Attributes
    ----------
    takes : set of str
        Its keywords.
    read_by_read : bool
        Whether it gives only one independent read in each call.
    deterministic : bool
        Whether it gives the same best state in every call.
    """

    takes: set[str]
    read_by_read: bool = False
    deterministic: bool = False


def traits(sampler: Any) -> SamplerTraits:
    """Find out how a sampler has to be called.

    A sampler that does not list both `num_reads` and `seed` may be tried on a small problem, as
    set-up.
    """
    takes = keywords(sampler)
    if "num_reads" in takes and ("seed" not in takes or "seed" in _listed(sampler)):
        return SamplerTraits(takes)

    def probe(seed: int, **options: int) -> Any:
        if "seed" in takes:
            options["seed"] = seed
        return sampler.sample(PROBE, **options)

    if "num_reads" in takes:  # OpenJij gives every read the same seed, and so the same state.
        reads = probe(1, num_reads=4).record.sample
        return SamplerTraits(takes, read_by_read=len(np.unique(reads, axis=0)) == 1)
    best_states = [probe(seed).first.sample for seed in (1, 2, 3)]
    rows = [[state[bit] for bit in PROBE.variables] for state in best_states]
    varies = len(np.unique(rows, axis=0)) > 1
    return SamplerTraits(takes, read_by_read=varies, deterministic=not varies)


def _listed(sampler: Any) -> set[str]:
    return set(sampler.parameters).union(*map(_listed, getattr(sampler, "children", None) or ()))

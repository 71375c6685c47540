"""Find out how someone else's sampler has to be called. Many list less in `parameters` than they take."""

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
    """What it lists, what its methods name, and what a composite hands on to its children."""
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
class Habits:
    """`read_by_read` is for a sampler that gives only one independent read in each call."""

    takes: set[str]
    read_by_read: bool = False
    deterministic: bool = False


def habits(sampler: Any) -> Habits:
    """A sampler that does not list both `num_reads` and `seed` may be tried on a small problem, as set-up."""
    takes = keywords(sampler)
    if "num_reads" in takes and ("seed" not in takes or "seed" in _listed(sampler)):
        return Habits(takes)

    def states(seed: int, **more: int) -> Any:
        sampleset = sampler.sample(PROBE, **more, **({"seed": seed} if "seed" in takes else {}))
        return (
            sampleset.record.sample if more else [sampleset.first.sample[bit] for bit in range(16)]
        )

    if "num_reads" in takes:  # OpenJij gives every read the same seed, and so the same state.
        return Habits(takes, read_by_read=len(np.unique(states(1, num_reads=4), axis=0)) == 1)
    varies = len(np.unique([states(seed) for seed in (1, 2, 3)], axis=0)) > 1
    return Habits(takes, read_by_read=varies, deterministic=not varies)


def _listed(sampler: Any) -> set[str]:
    return set(sampler.parameters).union(*map(_listed, getattr(sampler, "children", None) or ()))

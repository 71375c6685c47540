"""Dense random QUBOs with long chains.

Only their figures are public, so the instances are drawn again here.
"""

from collections.abc import Iterator

import dimod
import numpy as np
from dwave.embedding import embed_bqm, pegasus
from dwave.samplers import TabuSampler

from benchmarks.validation.jobs import SYSTEM6, Outcome, RealJob
from qdp.devices.device import ideal_graph, named

# From iitis/velox-data at aecaebe: by number of variables, how far the best of 1,024 reads of 20 µs
# was from the optimum, in percent, as a mean over 20 instances. The chip was an unnamed Pegasus.
GAPS = {40: 2.0, 60: 7.9, 80: 13.2, 100: 15.6, 160: 24.2}
READS, INSTANCES = 1024, 10


def jobs(instances: int = INSTANCES) -> Iterator[RealJob]:
    """Yield the instances, each scaled and shifted so that an energy is the gap in percent."""
    graph = ideal_graph(named(SYSTEM6).properties["topology"])
    for size, gap in GAPS.items():
        chains = {
            name: list(chain) for name, chain in pegasus.find_clique_embedding(size, 16).items()
        }
        for instance in range(instances):
            rng = np.random.default_rng([size, instance])
            logical = dimod.BQM(np.triu(rng.uniform(-1, 1, (size, size))), "BINARY")
            found = TabuSampler().sample(logical, num_reads=4, timeout=None, num_restarts=1, seed=0)
            best = found.first.energy
            yield RealJob(
                "clique",
                SYSTEM6,
                f"{size} variables",
                f"clique of {size}, 20 µs",
                (logical + -best) * (100 / abs(best)),
                # At its defaults, this makes chains about four times as strong as
                # EmbeddingComposite does.
                embed_bqm(logical, chains, graph).change_vartype(dimod.SPIN),
                {"anneal_schedule": [[0, 0], [20, 1]], "auto_scale": True},
                Outcome(gap, 0),
                chains=chains,
            )

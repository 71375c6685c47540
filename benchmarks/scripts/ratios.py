"""The speed targets, as ratios of medians from interleaved rounds on one thread.

Run `make ratios`, or `make ratios PARTS="search start_up"` for some of them.
"""

import sys

from threadpoolctl import threadpool_limits

from benchmarks.scripts import (
    entry_ratios,
    growth_ratios,
    mdp_ratios,
    sampler_ratios,
    savings_ratios,
)
from qdp.store.record import this_host

PARTS = [
    growth_ratios.start_up,
    growth_ratios.solvers,
    growth_ratios.against_quantecon,
    growth_ratios.ten_times_the_nodes,
    sampler_ratios.search,
    sampler_ratios.emulator,
    mdp_ratios.mdp,
    mdp_ratios.mdp_scaling,
    savings_ratios.savings,
    savings_ratios.periods,
    entry_ratios.backward_induction,
    entry_ratios.race,
    entry_ratios.simulated_annealing,
]

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    if strange := set(sys.argv[1:]) - by_name.keys():
        sys.exit(f"There is no part {min(strange)}. The parts are: {' '.join(by_name)}.")
    print(this_host().cpu)
    with threadpool_limits(1):
        for name in sys.argv[1:] or by_name:
            by_name[name]()

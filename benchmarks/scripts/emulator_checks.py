"""Run the emulator on the paper's appendix problems, and at several sweeps per microsecond.

Run from the project's root: .venv/bin/python -m benchmarks.scripts.emulator_checks
"""

import numpy as np

from qdp.backends.classical import Neal
from qdp.backends.emulator import Emulator
from tests.support.appendix import PROBLEMS, share_correct
from tests.support.helpers import prepared

if __name__ == "__main__":
    print("Share of 1,000 reads at the minimum: H_s after 1 and 2 cycles, then H_c")
    for name, backend, offset in (
        ("neal", Neal(), 0),
        *(("emulator", Emulator(), x) for x in (0.09, 0.45)),
    ):
        shares = [
            share_correct(problem, backend, cycles, offset)
            for problem in PROBLEMS
            for cycles in (1, 2)
        ]
        print(f"{name}, offsets ±{offset}:", np.round(shares, 2))

    print("Mean errors in x1, x2 and x3 over 20 seeds, and the share of broken chains")
    for solver in ("hybrid", "one-shot"):
        for sweeps in (1, 10, 100):
            case = prepared(solver, "emulator", {"backend.sweeps_per_us": sweeps})
            records = [case.measure(seed).to_dict() for seed in range(20)]
            rows = [
                [*r["error_pct"]["projection"].values(), r["details"]["broken_chain_share"]]
                for r in records
            ]
            print(f"{solver}, {sweeps} sweeps per µs:", np.mean(rows, axis=0).round(2), flush=True)

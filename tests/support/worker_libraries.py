"""Load what nearly every worker needs, once, in the process that workers are forked from."""

import gc

import dimod  # noqa: F401
import scipy.linalg  # noqa: F401
from numba.core.registry import cpu_target

import qdp.harness.waiting
import qdp.harness.worker
import tests.support.forked_workers  # noqa: F401

# numba would do this as it loads its first kernel.
cpu_target.target_context.refresh()
# Each solve is measured once, although the other tests keep the machine busy.
qdp.harness.waiting.PAUSES_S = ()
gc.freeze()

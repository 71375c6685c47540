"""The benchmarks that asv tracks.

asv imports every module in this package. The subfolders have no __init__.py, which keeps it out of
them.
"""

import os
from pathlib import Path

# Reinstalling clears neither numba's cache nor ours, so one commit could be measured with another's
# compiled code or embeddings. This has to run before numba is imported.
if "ASV_COMMIT" in os.environ and "ASV_ENV_DIR" in os.environ:
    _caches = Path(os.environ["ASV_ENV_DIR"], "caches", os.environ["ASV_COMMIT"])
    os.environ["NUMBA_CACHE_DIR"] = str(_caches / "numba")
    os.environ["QDP_CACHE_DIR"] = str(_caches / "qdp")

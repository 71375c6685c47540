"""Keep the numba caches that the first release left beside plug-in files readable."""

from pathlib import Path

from qdp.support.settings import digest


def first_module_name(path: Path) -> str:
    """Return the module name that the first release gave a plug-in file, which its caches hold."""
    return f"qdp_plugin_{digest(str(path))}"

"""The processor's name and vector width, which help to judge a time from another machine."""

import contextlib
import platform
import subprocess
from pathlib import Path
from typing import Any


def _output(*command: str) -> str:
    return subprocess.run(
        command, capture_output=True, text=True, timeout=10, errors="replace"
    ).stdout


def _model_name(listing: str) -> str:
    pairs = (line.partition(":") for line in listing.splitlines())
    return next((value for key, _, value in pairs if key.strip().lower() == "model name"), "")


def _from_the_system() -> str:
    """Ask the operating system for the processor's name."""
    if platform.system() == "Darwin":
        return _output("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string")
    if platform.system() == "Windows":
        import winreg

        registry: Any = winreg  # Its names are typed only on Windows.
        path = r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
        with registry.OpenKey(registry.HKEY_LOCAL_MACHINE, path) as key:
            return str(registry.QueryValueEx(key, "ProcessorNameString")[0])
    # On ARM, Linux lists only a part number, which lscpu can name.
    listing = Path("/proc/cpuinfo").read_text(errors="replace")
    return _model_name(listing) or _model_name(_output("lscpu"))


def name() -> str:
    """Return the processor's name.

    Python's own answer is the last resort: it is "arm" on a Mac, and a family number on Windows.
    """
    with contextlib.suppress(OSError, ImportError, subprocess.TimeoutExpired):
        if found := _from_the_system().strip():
            return found
    return platform.processor() or platform.machine()


def vector_bits() -> int:
    """Return the width of the widest vectors that numba may use, which sets the kernels' speed."""
    from numba.core import codegen, config

    listed = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    features = listed.split(",")
    if "+avx512f" in features:
        return 512
    if "+avx" in features or "+avx2" in features:
        return 256
    return 128

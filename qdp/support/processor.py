"""The processor's name and vector width, which a reader needs to judge a time from another machine."""

import contextlib
import importlib
import platform
import subprocess
from pathlib import Path


def _output(*command: str) -> str:
    return subprocess.run(
        command, capture_output=True, text=True, timeout=10, errors="replace"
    ).stdout


def _model_name(listing: str) -> str:
    pairs = (line.partition(":") for line in listing.splitlines())
    return next((value for key, _, value in pairs if key.strip().lower() == "model name"), "")


def _from_the_system() -> str:
    if platform.system() == "Darwin":
        return _output("/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string")
    if platform.system() == "Windows":
        winreg = importlib.import_module("winreg")
        with winreg.OpenKey(
            winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DESCRIPTION\System\CentralProcessor\0"
        ) as key:
            return str(winreg.QueryValueEx(key, "ProcessorNameString")[0])
    # On ARM, Linux lists only a part number, which lscpu can name.
    return _model_name(Path("/proc/cpuinfo").read_text(errors="replace")) or _model_name(
        _output("lscpu")
    )


def name() -> str:
    """Python's own answer is the last resort: it is "arm" on a Mac, and a family number on Windows."""
    with contextlib.suppress(OSError, ImportError, subprocess.TimeoutExpired):
        if found := _from_the_system().strip():
            return found
    return platform.processor() or platform.machine()


def vector_bits() -> int:
    """The widest vectors that numba may compile for. The annealing kernels' speed depends on it."""
    from numba.core import codegen, config

    features = (
        codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    ).split(",")
    return (
        512 if "+avx512f" in features else 256 if "+avx" in features or "+avx2" in features else 128
    )

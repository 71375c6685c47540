"""The built-in suites. Each entry point names one of these paths."""

from pathlib import Path

QUICK, PAPER, SCALING, ROBUSTNESS, BEYOND = (
    Path(__file__).with_name(f"{name}.toml") for name in ("quick", "paper", "scaling", "robustness", "beyond")
)

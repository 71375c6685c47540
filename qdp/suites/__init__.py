"""The built-in suites. Each entry point names one of these paths."""

from pathlib import Path

_HERE = Path(__file__).parent
QUICK = _HERE / "quick.toml"
PAPER = _HERE / "paper.toml"
SCALING = _HERE / "scaling.toml"
ROBUSTNESS = _HERE / "robustness.toml"
BEYOND = _HERE / "beyond.toml"
MDP = _HERE / "mdp.toml"
RACE = _HERE / "race.toml"

"""What every search for an embedding with minorminer shares."""

from typing import Any

Found = dict[str, list[int]]

# Seeded, and limited by counts and not by the clock, so that a busy machine finds the same chains.
REPEATABLE = {"random_seed": 0, "tries": 1, "timeout": 1e8}


def plain(chains: Any) -> Found:
    """Return minorminer's chains as lists of Python integers, in order of name."""
    return {name: [int(qubit) for qubit in chains[name]] for name in sorted(chains)}

"""What every model with a `qubo` shares: its form in bits, its best answer, and its gap."""

from pathlib import Path

# Plug-ins written for earlier releases import modules that are now kept there.
__path__.append(str(Path(__file__).parents[2] / "legacy" / "old_modules" / "binary"))

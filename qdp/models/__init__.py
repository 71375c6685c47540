"""The model interface in `base`, and a folder for each built-in model."""

from pathlib import Path

# Plug-ins written for earlier releases import modules that are now kept there.
__path__.append(str(Path(__file__).parents[1] / "legacy" / "old_modules" / "models"))

"""The module `qdp.models.binary.ability` of earlier releases."""

from qdp.legacy.abilities import Binary

__all__ = ["Binary"]

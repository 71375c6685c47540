"""The module `qdp.models.binary.judging` of earlier releases."""

from qdp.legacy.abilities import BinaryAnswers, BinaryStatement, GapScoring

__all__ = ["BinaryAnswers", "BinaryStatement", "GapScoring"]

"""The module `qdp.models.scoring` of earlier releases."""

from qdp.legacy.abilities import Scoring
from qdp.models.assessment import HEADLINE, Assessment, Standing

__all__ = ["HEADLINE", "Assessment", "Scoring", "Standing"]

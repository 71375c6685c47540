"""The module `qdp.models.abilities` of earlier releases."""

from qdp.legacy.abilities import Ability, Answers, Exchange, M, Statement, Units, offer
from qdp.models.base import INSTANCE

__all__ = ["INSTANCE", "Ability", "Answers", "Exchange", "M", "Statement", "Units", "offer"]

"""The module `qdp.models.steps` of earlier releases."""

from qdp.legacy.abilities import Steps
from qdp.models.parametric_steps import ExactForm, Form, LeastSquares, OwnForm

__all__ = ["ExactForm", "Form", "LeastSquares", "OwnForm", "Steps"]

"""The built-in models as earlier releases gave them to solvers. Saved reads answer those."""

from functools import cached_property

from qdp.models.base import Model
from qdp.models.entry.model import Entry
from qdp.models.growth.calibration import AFV_RANGE
from qdp.models.growth.model import Economy
from qdp.support.arrays import Floats


class _EconomyOfFormat1(Economy):
    """Its range never widened, and consumption was measured in units of 1."""

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return self.capital_range or AFV_RANGE

    @cached_property
    def unit(self) -> float:
        return 1.0


class _EconomyOfFormat2(Economy):
    """It gave plug-ins the grid of qdp's own solvers, where that is spaced in logarithms."""

    def capital(self, nodes: int | None = None) -> Floats:
        return self.solver_grid(nodes)


def earlier_models(model: Model) -> list[tuple[Model, str]]:
    """Return each earlier form of the model that differs from today's, and how it differs."""
    found: list[tuple[Model, str]] = []
    if type(model) is Economy:
        settings = model.changed_settings()
        if model.tfp == 1 and (model.crra != 1 or model.bounds != AFV_RANGE):
            difference = "kept capital within 0.5 to 1.5 times steady state, in other units"
            found.append((_EconomyOfFormat1(**settings), difference))
        if model.in_logs:
            found.append((_EconomyOfFormat2(**settings), "spaced capital() in logarithms"))
    if isinstance(model, Entry):
        given = {name: getattr(model, name) for name in model.model_fields_set}
        ignored = [name for name in model.settings_in_file if name not in given]
        if ignored:
            defaults = {name: Entry.model_fields[name].default for name in ignored}
            difference = "ignored the discount factor and costs in model.file"
            found.append((Entry(**defaults, **given), difference))
    return found

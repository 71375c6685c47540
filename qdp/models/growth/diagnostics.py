"""Details for the paper's figures. They use the true answer, so they come after the solve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qdp.models.growth import selection
from qdp.models.growth.answers import Answer, Parameters
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.paper_form import Losses
from qdp.models.growth.reference import projection, true_policy
from qdp.models.growth.scoring import consumption_after_shock
from qdp.support.arrays import Floats

LOSS_BINS = 20
MAX_HISTORY = 200


class Candidates(NamedTuple):
    """The reads from which an answer was chosen.

    Attributes
    ----------
    reads : array, shape (reads, 3)
        Each read's x1, x2 and x3.
    loss : Losses
        The losses that ranked them.
    best : int
        How many of the best reads were kept.
    """

    reads: Floats
    loss: Losses
    best: int


# The parameters after each iteration, or the reads that the answer was chosen from.
Trace = Sequence[Parameters] | Candidates


def details(
    answer: Answer, trace: Trace | None, economy: Calibration, figures: bool
) -> dict[str, Any]:
    """Return a record's details: how the errors fell by iteration, or how they follow the loss.

    With `figures`, it adds the series that only the figures need.
    """
    found: dict[str, Any] = {}
    truth = projection(economy) if trace and economy.has_closed_form else None
    if truth and isinstance(trace, Candidates):
        found |= _loss_against_error(trace, np.array(truth), figures)
    elif truth and trace:
        found["error_by_iteration"] = 100 * np.abs(np.array(trace[:MAX_HISTORY]) / truth - 1)
    if figures:
        found["consumption"] = {
            "answer": consumption_after_shock(answer, economy),
            "truth": consumption_after_shock(true_policy(economy), economy),
        }
    return found


def _loss_against_error(candidates: Candidates, truth: Floats, figures: bool) -> dict[str, Any]:
    """Return how each kind of loss correlates with each parameter's error, over the reads."""
    reads = candidates.reads
    loss = candidates.loss
    errors = 100 * np.abs(np.ascontiguousarray(reads.T) / truth[:, None] - 1)
    _, medians = selection.adjusted(loss, reads, candidates.best)
    x1, x2, x3 = reads.T
    valuation = loss.g_v(x1, x2, x3)
    kinds = {
        "unadjusted": [loss.g_p(x1, x3), valuation, valuation],
        "minimum": [selection.partial_loss(loss, reads, index, truth) for index in range(3)],
        "adjusted": [selection.partial_loss(loss, reads, index, medians) for index in range(3)],
    }
    by_kind = correlations(np.array(list(kinds.values())), errors)
    found: dict[str, Any] = {"loss_correlation": dict(zip(kinds, by_kind, strict=True))}
    if figures:
        shown = ("unadjusted", "adjusted")
        found["loss_bins"] = {
            kind: dict(zip(Parameters._fields, map(_binned, kinds[kind], errors), strict=True))
            for kind in shown
        }
    return found


def correlations(losses: Floats, errors: Floats) -> list[list[float | None]]:
    """Return Pearson's correlation of each loss with its parameter's error, over the reads.

    `losses` has shape (kinds, parameters, reads), and `errors` (parameters, reads). The result has
    a row for each kind, with None where the loss or the error is the same in every read.
    """
    both_vary = (np.ptp(losses, axis=-1) > 0) & (np.ptp(errors, axis=-1) > 0)
    losses = losses - losses.mean(axis=-1, keepdims=True)
    errors = errors - errors.mean(axis=-1, keepdims=True)
    covariances = np.einsum("kpr,pr->kp", losses, errors)
    variances = np.einsum("kpr,kpr->kp", losses, losses) * np.einsum("pr,pr->p", errors, errors)
    found = np.clip(covariances / np.sqrt(np.where(both_vary, variances, 1)), -1, 1)
    rows: list[list[float | None]] = np.where(both_vary, found, np.array(None)).tolist()
    return rows


def _binned(loss: Floats, error: Floats) -> list[list[float]]:
    """Return the mean loss and the mean error in bins of equally many reads."""
    bins = np.array_split(np.argsort(loss, kind="stable"), min(LOSS_BINS, len(loss)))
    return [[loss[rows].mean(), error[rows].mean()] for rows in bins]

"""Rules that pick an answer from reads. `reads` has one row of (x1, x2, x3) for each."""

import statistics

import numpy as np
from numpy.typing import NDArray

from qdp.models.growth.answers import Parameters
from qdp.models.growth.paper_form import Losses
from qdp.support.arrays import Floats


def lowest_losses(loss: Losses, reads: Floats) -> Parameters:
    """Return x1 from the read with the lowest g_p, and x2 and x3 from that with the lowest g_v.

    g_p is compared across reads whose x3 differ, which biases x1.
    """
    x1, x2, x3 = reads.T
    policy = np.argmin(loss.g_p(x1, x3))
    value = np.argmin(loss.g_v(x1, x2, x3))
    return Parameters(float(x1[policy]), float(x2[value]), float(x3[value]))


def partial_loss(loss: Losses, reads: Floats, index: int, held: Floats) -> Floats:
    """Return each read's loss for parameter `index`, with the other two at `held`."""
    x1, x2, x3 = (reads[:, column] if column == index else held[column] for column in range(3))
    return loss.g_p(x1, x3) if index == 0 else loss.g_v(x1, x2, x3)


def lowest(values: Floats, count: int) -> NDArray[np.intp]:
    """Return the places of the `count` lowest values, in order. Of equals, the first comes first.

    Only those few are sorted, because a control may have tens of thousands of reads.
    """
    last = min(count, len(values)) - 1
    limit = np.partition(values, last)[last]
    places = np.flatnonzero(~(values > limit))  # Unlike <=, this keeps all if the limit is NaN.
    return places[np.argsort(values[places], kind="stable")[:count]]


def adjusted(loss: Losses, reads: Floats, best: int) -> tuple[Parameters, Floats]:
    """Return the answer by adjusted loss, and the medians at which parameters were last held.

    Each parameter is the mean of its `best` reads, ranked with the other two at their medians.
    """
    kept = reads[lowest(loss.g_v(*reads.T), best)]
    medians = np.median(kept, axis=0)
    for index in (1, 2, 0) * 2:
        rows = lowest(partial_loss(loss, reads, index, medians), best)
        kept[:, index] = reads[rows, index]
        # For so few numbers, this is far quicker than NumPy's median.
        medians[index] = statistics.median(kept[:, index].tolist())
    return Parameters(*kept.mean(axis=0).tolist()), medians

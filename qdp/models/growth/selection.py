"""Rules that pick an answer from reads. `reads` has one row of (x1, x2, x3) for each."""

import numpy as np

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


def adjusted(loss: Losses, reads: Floats, best: int) -> tuple[Parameters, Floats]:
    """Return the answer by adjusted loss, and the medians at which parameters were last held.

    Each parameter is the mean of its `best` reads, ranked with the other two at their medians.
    """
    kept = reads[np.argsort(loss.g_v(*reads.T), kind="stable")[:best]]
    medians = np.median(kept, axis=0)
    for index in (1, 2, 0) * 2:
        order = np.argsort(partial_loss(loss, reads, index, medians), kind="stable")
        kept[:, index] = reads[order[:best], index]
        medians[index] = np.median(kept[:, index])
    return Parameters(*kept.mean(axis=0).tolist()), medians

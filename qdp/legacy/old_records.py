"""What analysis and reports must allow for in the records of earlier releases."""

from typing import Any

from qdp.emulator.accuracy import Forecast
from qdp.legacy.old_forecasts import EARLIER_FACTOR, FIRST_RELEASE, SECOND_RELEASE
from qdp.store.record import Host
from qdp.support.arrays import Floats

WARM_LOOP = "Format 1 timed short classical solves in a warm loop, and annealers in one cold call."


def forecast(details: dict[str, Any]) -> Forecast:
    """Return how far to trust an emulator's record that does not state its own error."""
    is_first = details.get("forecast", FIRST_RELEASE) == FIRST_RELEASE
    return Forecast(FIRST_RELEASE if is_first else SECOND_RELEASE, EARLIER_FACTOR, False)


def comparable_host(host: Host) -> Host:
    """Return the host without its vector width, which earlier releases did not store."""
    return host.model_copy(update={"vector_bits": None})


def was_looped(loops: Floats) -> bool:
    """Return whether any solve was timed in a warm loop, as format 1 timed short ones."""
    return bool((loops > 1).any())

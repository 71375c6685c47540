"""The best answer, or the best that is known, cached by the problem's content."""

import contextlib
import json
import math
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdp.models.binary.form import BinaryForm
from qdp.support.arrays import Bits
from qdp.support.errors import InputError
from qdp.support.heartbeat import heartbeat
from qdp.support.machine import cache_folder, write_atomically

DEFAULT_SECONDS = 60.0
# Raise this when the search is corrected, so that no false proof outlives it in a cache.
SEARCH_VERSION = 5
# If the MILP proves nothing in the rest of the time, heuristics get this share of it.
HEURISTIC_SHARE = 1 / 3
# Past this, HiGHS overruns its time limit and finds nothing.
MOST_COUPLINGS_FOR_MILP = 200_000


class Best(NamedTuple):
    """The best answer that is known.

    `bound` is a cost that no answer is below, and `seconds` the time that the search was allowed.
    `cost` is infinite if no feasible answer is known.
    """

    bits: Bits
    cost: float
    bound: float
    proven: bool
    seconds: float


def best(form: BinaryForm) -> Best:
    """Return the best known answer to a problem, from the cache if it is there.

    An unproven answer is searched for again only if more time is allowed than before.
    """
    kept, seconds = _read(form), _seconds()
    if kept and (kept.proven or kept.seconds >= seconds):
        return kept
    with heartbeat(f"Finding the best answer for {form.problem.size:,} bits, to score against"):
        found = _search(form, seconds)
    if kept and kept.cost < found.cost:
        found = found._replace(bits=kept.bits, cost=kept.cost)
    return _write(form, found)


def improved(form: BinaryForm, known: Best, bits: Bits) -> Best:
    """Keep a solver's answer that beats the best known. One below the bound disproves the bound."""
    cost = form.cost(bits)
    if cost >= known.bound:
        return _write(form, known._replace(bits=bits, cost=cost))
    return _write(form, Best(bits, cost, min(form.problem.plain_bound, cost), False, known.seconds))


def _seconds() -> float:
    given = os.environ.get("QDP_REFERENCE_SECONDS")
    with contextlib.suppress(ValueError):
        seconds = float(given or DEFAULT_SECONDS)
        if 0 < seconds < math.inf:
            return seconds
    raise InputError(f"QDP_REFERENCE_SECONDS = {given!r}: should be a number above 0.")


def _cost(form: BinaryForm, bits: Bits) -> float:
    return form.cost(bits) if form.problem.is_feasible(bits) else math.inf


def _search(form: BinaryForm, seconds: float) -> Best:
    """Find the best answer: exactly if that is quick, or else by the MILP and then heuristics."""
    if (exact := form.solve_exactly(if_quick=True)) is not None:
        return Best(exact, _cost(form, exact), _cost(form, exact), True, seconds)
    from qdp.models.binary import integer_program  # It loads SciPy's optimisers, which is slow.

    problem = form.for_search
    bits, bound, proven = np.zeros(problem.size, dtype=np.int8), problem.plain_bound, False
    if len(problem.weights) <= MOST_COUPLINGS_FOR_MILP:
        bits, bound, proven, _, _ = integer_program.search(problem, (1 - HEURISTIC_SHARE) * seconds)
    if not proven:
        if (exact := form.solve_exactly(if_quick=False)) is not None:
            return Best(exact, _cost(form, exact), _cost(form, exact), True, seconds)
        from qdp.models.binary import heuristics

        bits = heuristics.search(problem, bits, HEURISTIC_SHARE * seconds)
        proven = bool(problem.step) and 0 <= _cost(form, bits) - bound <= problem.resolution

    cost = _cost(form, bits)
    if cost < bound and not proven:  # That shows the bound to be wrong.
        bound = problem.plain_bound
    return Best(bits, cost, cost if proven and problem.step else min(bound, cost), proven, seconds)


_in_memory: dict[Path, Best] = {}


def _place(form: BinaryForm) -> Path:
    return cache_folder() / f"best-answers-{SEARCH_VERSION}" / f"{form.problem.digest}.json"


def _read(form: BinaryForm) -> Best | None:
    """Return the cached answer, if any. Its bits must have its cost, or the file is damaged."""
    place = _place(form)
    if place in _in_memory and _in_memory[place].proven:
        return _in_memory[place]
    with contextlib.suppress(OSError, ValueError, TypeError, OverflowError):
        stored = Best(**json.loads(place.read_bytes()))
        bits = np.array(stored.bits, dtype=np.int8).reshape(form.problem.size)
        if (
            math.isclose(_cost(form, bits), stored.cost, rel_tol=1e-12)
            and stored.bound <= stored.cost
        ):
            _in_memory[place] = stored._replace(bits=bits)
    return _in_memory.get(place)


def _write(form: BinaryForm, found: Best) -> Best:
    _in_memory[_place(form)] = found
    with contextlib.suppress(OSError):  # A cache that cannot be written only costs time.
        write_atomically(
            _place(form), json.dumps(found._asdict() | {"bits": found.bits.tolist()}).encode()
        )
    return found

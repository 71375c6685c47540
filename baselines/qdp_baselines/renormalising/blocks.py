"""Find the blocks of spins that move together in several states, and treat each as one spin."""

import numpy as np

from qdp.support.arrays import Bits, kernel
from qdp_baselines.cooling import NeighbourLists, Places
from qdp_baselines.renormalising.anneals import LANES, Shorts

u32, u64 = np.uint32, np.uint64


@kernel()
def differences(spins: Shorts, state: Bits, lanes: Places) -> Places:
    """Return for each spin a mask, with a bit set for each of `lanes` that differs from `state`."""
    bits = np.zeros(LANES, np.uint32)
    for lane in lanes:
        bits[lane] = 1 << lane
    masks = np.empty(len(state), np.uint32)
    for spin in range(len(state)):
        mask = u32(0)
        for lane in range(LANES):
            mask = u32(mask | bits[lane] * (spins[spin, lane] != state[spin]))
        masks[spin] = mask
    return masks


@kernel()
def find_blocks(ising: NeighbourLists, masks: Places) -> tuple[Places, Places]:
    """Return the connected sets of spins that share a mask other than 0.

    Block b's spins are members[bounds[b] : bounds[b + 1]], in the result (members, bounds).
    """
    _, starts, neighbours, _ = ising
    waiting = masks.copy()
    members = np.empty(len(masks) + 1, np.uint32)
    bounds = np.zeros(len(masks) + 1, np.uint32)
    count, found, visited = 0, u64(0), u64(0)
    for first in range(len(masks)):
        mask = waiting[first]
        if mask == 0:
            continue
        members[found], waiting[first] = first, 0
        found += u64(1)
        while visited < found:
            spin = members[visited]
            visited += u64(1)
            for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
                other = neighbours[edge]
                if waiting[other] == mask:
                    members[found], waiting[other] = other, 0
                    found += u64(1)
        count += 1
        bounds[count] = found
    return members[:found], bounds[: count + 1]


@kernel()
def contract(ising: NeighbourLists, state: Bits, members: Places, bounds: Places) -> NeighbourLists:
    """Return the problem of which blocks of `state` to flip. +1 leaves a block as it is."""
    h, starts, neighbours, bonds = ising
    count = len(bounds) - 1
    # The spins that are in no block count as one more.
    block_of = np.full(len(h), count, np.uint32)
    for block in range(count):
        for place in range(bounds[block], bounds[block + 1]):
            block_of[members[place]] = block
    new_h = np.empty(count)
    new_starts = np.zeros(count + 1, np.uint32)
    new_neighbours = np.empty(len(bonds) + 1, np.uint32)
    new_bonds = np.empty(len(bonds))
    sums = np.zeros(count + 1)
    seen_by = np.full(count + 1, count, np.uint32)
    end = u64(0)
    for block in range(count):
        first = end
        sums[count] = 0
        seen_by[block] = seen_by[count] = block
        for place in range(u64(bounds[block]), u64(bounds[block + 1])):
            spin = members[place]
            sums[count] += h[spin] * state[spin]
            for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
                other = block_of[neighbours[edge]]
                sums[other] += bonds[edge] * (state[spin] * state[neighbours[edge]])
                # Always written but kept only if new, since a branch here is hard to predict.
                new_neighbours[end] = other
                end += u64(seen_by[other] != block)
                seen_by[other] = block
        for edge in range(first, end):
            new_bonds[edge] = sums[new_neighbours[edge]]
            sums[new_neighbours[edge]] = 0
        new_h[block], new_starts[block + 1] = sums[count], end
        sums[block] = 0
    return NeighbourLists(new_h, new_starts, new_neighbours[:end], new_bonds[:end])


@kernel()
def expand(state: Bits, members: Places, bounds: Places, block_spins: Bits) -> Bits:
    """Return `state` with those blocks flipped whose spin is −1."""
    result = state.copy()
    for block in range(len(block_spins)):
        if block_spins[block] < 0:
            for place in range(bounds[block], bounds[block + 1]):
                result[members[place]] *= -1
    return result


@kernel()
def merge(ising: NeighbourLists, first: Bits, second: Bits) -> Bits:
    """Return the better side of each connected part on which two states differ.

    A tie goes to `second`, so that a search can drift among states of equal energy.
    """
    masks = np.empty(len(first), np.uint32)
    for spin in range(len(first)):
        masks[spin] = first[spin] != second[spin]
    members, bounds = find_blocks(ising, masks)
    # No two parts touch, so each feels only its own field.
    fields = contract(ising, first, members, bounds).h
    choices = np.empty(len(fields), np.int8)
    for part in range(len(fields)):
        choices[part] = 1 if fields[part] < 0 else -1
    return expand(first, members, bounds, choices)

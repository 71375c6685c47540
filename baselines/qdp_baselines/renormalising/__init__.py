"""Houdayer and Martin's genetic renormalisation (Phys. Rev. Lett. 83, 1030, 1999).

It compares several good states, treats each block of spins that moves together as one spin, and
solves that smaller problem in the same way. `search` holds the method, `anneals` makes the states,
and `blocks` makes the smaller problems.
"""

from qdp_baselines.renormalising.sampler import Renormaliser

__all__ = ["Renormaliser"]

"""Houdayer and Martin's genetic renormalisation (Phys. Rev. Lett. 83, 1030, 1999).

It compares several good states, treats each block of spins that moves together as one spin, and
solves that smaller problem in the same way. `cycle` does that once, `search` repeats it to make a
read, and `sampler` speaks dimod.
"""

from qdp_baselines.renormalising.sampler import Renormaliser

__all__ = ["Renormaliser"]

"""The solvers that anneal.

hybrid.py is the paper's Algorithm 3, and all_qpu.py its Algorithms 4 and 5. Algorithms 1 and 2 are
classical, so they are in `qdp_baselines.growth.ppi_search`. zoom.py, one_pass.py and path.py are
not in the paper.
"""

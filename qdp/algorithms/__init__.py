"""The paper's annealing algorithms, and the hybrid that refines."""

"""Classical solvers of the entry problem."""

"""Classical solvers of the growth model."""

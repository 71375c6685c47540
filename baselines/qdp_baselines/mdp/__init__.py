"""Classical solvers of any finite Markov decision process."""

"""Binary polynomials, encodings, quadratization and the annealing program, free of economics."""

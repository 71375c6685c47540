"""Binary polynomials, encodings, quadratization and the annealing program. Nothing here knows any economics."""

"""Binary polynomials, encodings and quadratization. Nothing here knows any economics."""

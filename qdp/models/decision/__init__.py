"""`qdp.DecisionProcess`: a dynamic programme that is stated by grids and functions."""

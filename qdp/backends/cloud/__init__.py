"""Everything that touches D-Wave's service. Only the qpu back end uses it, apart from the guard."""

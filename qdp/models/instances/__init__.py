"""The model `qubo`: a problem in one of the field's standard instance files."""

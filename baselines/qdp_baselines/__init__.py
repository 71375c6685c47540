"""The classical solvers. qdp finds them by entry point, as it does anyone else's."""

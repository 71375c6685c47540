"""Annealing programs and what runs them. Nothing here knows any economics."""

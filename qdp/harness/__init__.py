"""Measuring: workers, clusters and the budget."""

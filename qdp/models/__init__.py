"""The problems that solvers are given. Each has its settings, answers, reference and scoring."""

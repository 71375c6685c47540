"""Suites, plug-ins, running, storing and statistics."""

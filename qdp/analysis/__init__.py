"""What a stored run shows: results, statistics, curves, findings and comparisons."""

"""Reports. Each is a function of a stored run, and every sentence in it comes from the data."""

"""These are imported as `qdp.models.NAME`."""

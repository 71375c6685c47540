"""These are imported as `qdp.models.binary.NAME`."""

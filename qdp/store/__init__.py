"""What is kept on disk: the record, the run folder, provenance and migrations."""

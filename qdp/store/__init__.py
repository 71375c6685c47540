"""What is kept on disk: the record, the run folder and provenance, and how a run resumes."""

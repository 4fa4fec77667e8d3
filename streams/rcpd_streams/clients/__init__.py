"""The two ends of the pipeline: a sender of views, and a reader of change points."""

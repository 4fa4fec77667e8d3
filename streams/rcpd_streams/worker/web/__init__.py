"""A worker's web port: health, metrics, questions about videos, and the live page."""

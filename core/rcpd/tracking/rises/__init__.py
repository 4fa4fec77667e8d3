"""Rises of demand that show while their interval is still open."""

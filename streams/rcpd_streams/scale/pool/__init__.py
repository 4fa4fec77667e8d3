"""Placement: which of a shared pool's caches serve each hot video."""

"""The scenario of the paper: ways to choose the number of caches for one video."""

"""Experiments on real load balancers and caches, with real counts."""

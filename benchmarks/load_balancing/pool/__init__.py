"""Ways to route many videos over a fixed pool of caches."""

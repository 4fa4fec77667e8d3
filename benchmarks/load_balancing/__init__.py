"""Ways to size a pool of real caches, compared on real traces."""

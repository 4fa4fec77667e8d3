"""How well the detectors find changes, on generated traffic and on real counts."""

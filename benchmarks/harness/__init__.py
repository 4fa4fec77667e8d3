"""Real workers and generated traffic, for the benchmarks and the tests."""

"""The whole pipeline on one machine, for as long as it takes to play some traffic through it."""

"""Seeded random input for every reader of rcpd's own."""

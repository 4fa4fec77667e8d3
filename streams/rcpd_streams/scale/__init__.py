"""Turns demand and change points into numbers of caches, and asks for them."""

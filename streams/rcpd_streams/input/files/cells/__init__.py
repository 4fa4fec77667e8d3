"""Columns of text to counts and times."""

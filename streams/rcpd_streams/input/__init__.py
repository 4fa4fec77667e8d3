"""Bytes to views, from the messages of a topic or from a file."""

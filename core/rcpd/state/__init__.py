"""Stored state: what each part saves, how that is cut into blocks, and how an older format is upgraded."""

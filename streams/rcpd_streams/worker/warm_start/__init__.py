"""Teaches an app from old logs: trackers run over them off-line, and their state goes straight into the changelog.

So the history never passes through the input topic, where its order, its spelling and live views could upset it.
"""

"""A partition's state: its rows, the transactions that commit them, their local copy, and recovery."""

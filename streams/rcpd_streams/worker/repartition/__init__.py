"""Brings each video's views to one partition, where the input topic does not, or no longer does since it grew.

The owner of a partition scatters its input to all partitions of an inner topic, and gathers its own partition of that.
Both halves are part of its checkpoint. Lateness is judged once, at the source; the gathering side waits for them all.
"""

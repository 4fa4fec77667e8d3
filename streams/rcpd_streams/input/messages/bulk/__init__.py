"""Reads a whole fetch of messages by columns. It gives what each message would give alone.

A splitter for each format finds where the wanted fields lie, and leaves out any message that it can't vouch for, which
is then read alone. Only the different values of a column become Python objects.
"""

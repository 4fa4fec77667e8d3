"""Finds the fields of access-log lines in no format that rcpd knows by name."""

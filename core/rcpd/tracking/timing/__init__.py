"""The rules of event time: a partition's clock, late views and outages."""

"""Kafka with nothing installed, and the demo, with their ports and processes."""

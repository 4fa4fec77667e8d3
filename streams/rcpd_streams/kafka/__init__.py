"""Talking to Kafka through confluent-kafka."""

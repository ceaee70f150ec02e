"""Talking to Kafka: connections, topics, partitions and records."""

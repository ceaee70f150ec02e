"""The worker against its peers, on real Apache Kafka: `python -m benchmarks.stream --help`."""

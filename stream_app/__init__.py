"""Everything that touches the world: Kafka, files, HTTP and the command line."""

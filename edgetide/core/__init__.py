"""Engines and alert rules on arrays. Nothing here knows Flink, Kafka or a file format."""

"""The outside world: files, Kafka, sinks and the JVM."""

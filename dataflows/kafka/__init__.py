"""One small Kafka client interface, on either of two libraries."""

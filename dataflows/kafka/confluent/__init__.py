"""The client on confluent-kafka."""

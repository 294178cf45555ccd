"""The Bytewax sources and sink on Kafka."""

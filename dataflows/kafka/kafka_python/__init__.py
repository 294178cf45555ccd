"""The client on kafka-python."""

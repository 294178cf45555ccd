"""History from Prometheus, or from a store with its HTTP API."""

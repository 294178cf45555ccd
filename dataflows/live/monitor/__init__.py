"""Metrics, health and explanations of a running job, over HTTP."""

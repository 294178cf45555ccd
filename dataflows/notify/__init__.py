"""Forwards the incident or alarm topic to Alertmanager."""

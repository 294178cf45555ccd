"""The console: what happened, what is watched, and the answers of whoever is on call."""

"""Series with known incidents, for training, tests and the demo."""

"""Fitting a model to labelled series, and judging it."""

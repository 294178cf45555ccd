"""The reference scorers behind every detection figure, and the baseline. Each runs alone, on numpy and pandas."""

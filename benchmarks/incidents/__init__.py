"""How well incidents page: `python -m benchmarks.incidents.tune` to choose constants, `.report` for the figures."""

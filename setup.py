"""Finds the sub-packages, which pyproject.toml cannot do for a package that is the repository's root."""

from setuptools import find_packages, setup

if __name__ == "__main__":
    layers = find_packages(include=["dataflows*", "operators*", "models*"])
    # Naming the script keeps it out of the wheel.
    setup(packages=["hurstwatch", *(f"hurstwatch.{name}" for name in layers)], script_name="setup.py")

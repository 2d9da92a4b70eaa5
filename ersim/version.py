"""The version of ersim."""

__version__ = "0.1.0"

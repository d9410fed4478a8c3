"""Optimal control on uncertain shapes, with error bars that include the mesh."""

__version__ = "0.1.0"

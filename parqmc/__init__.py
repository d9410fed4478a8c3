"""Optimal control on uncertain shapes, with error bars that include the mesh."""

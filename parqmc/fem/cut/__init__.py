"""Cutting the background mesh along a shape."""

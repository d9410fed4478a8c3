"""Plane regions that are bounded by straight sides and arcs."""

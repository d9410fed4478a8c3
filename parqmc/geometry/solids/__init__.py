"""Solids that are bounded by triangles, or scanned as voxels."""

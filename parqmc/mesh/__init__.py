"""Nested simplex meshes of the box."""

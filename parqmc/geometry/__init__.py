"""Shapes, outlines and random fields."""

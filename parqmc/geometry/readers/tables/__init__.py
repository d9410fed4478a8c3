"""Outlines from tables of points: CSV and airfoil files."""

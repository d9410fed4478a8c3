"""Formulas, shapes and random boundaries, evaluated on arrays."""

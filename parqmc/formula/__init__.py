"""Formulas: their text, their graphs and their evaluation."""

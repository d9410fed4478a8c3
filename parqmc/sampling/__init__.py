"""Point sets, distributions, estimators and when to stop. Knows no PDE."""

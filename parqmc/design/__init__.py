"""One control for all shapes: risk measures, the optimiser, and the campaigns that feed and check it."""

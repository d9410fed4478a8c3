"""Plots, the HTML report and exports. Reads results; solves nothing."""

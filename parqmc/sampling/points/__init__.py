"""Point sets in the unit cube, and the ω of each sample."""

"""The quantities of interest of one solved sample."""

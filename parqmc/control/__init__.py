"""The optimality system of one sample, and the methods that solve it."""

"""Orders 2 and 3, whose forms are summed point by point on curved pieces."""

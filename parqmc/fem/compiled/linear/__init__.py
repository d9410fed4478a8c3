"""Order 1, whose forms are known in closed form."""

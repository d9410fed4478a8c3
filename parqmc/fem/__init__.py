"""Cut finite elements: two engines that each turn a shape into a linear system."""

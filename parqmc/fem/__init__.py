"""The mesh hierarchy, and two engines that each turn a shape into a cut system."""

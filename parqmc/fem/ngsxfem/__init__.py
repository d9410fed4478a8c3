"""The engine built on NGSolve and ngsxfem: orders 1 to 3, and the independent check on the compiled one."""

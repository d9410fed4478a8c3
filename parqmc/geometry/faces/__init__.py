"""The faces of shapes and data: the smooth functions whose zero sets the mesh is cut along."""

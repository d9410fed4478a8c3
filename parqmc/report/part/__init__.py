"""The geometry behind pictures of a part: cutting, slicing, exaggerating and rasterising. Draws nothing."""

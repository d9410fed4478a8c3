"""What a mesh can miss: small holes and inclusions, narrow peaks, and poles."""

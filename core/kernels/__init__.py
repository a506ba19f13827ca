"""The fields of a point mass and of a prism, in closed form."""

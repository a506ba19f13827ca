"""The fields of a point mass, a prism and a plane wave, in closed form."""

"""The keys of a survey, its ground and its mesh, and their conversion for the workflows."""

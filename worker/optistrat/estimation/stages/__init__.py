"""A design as a sequence of stages, whether it is ours or was drawn elsewhere."""

"""The approximate rules for a frame, and the parts of them that distributions share."""

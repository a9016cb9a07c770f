"""The design document, which docs/selection.md describes. A format never changes once it is released.

Format 2 is for what the first release cannot estimate from. That release ignores unknown entries, so only
the number keeps it from giving wrong answers.
"""

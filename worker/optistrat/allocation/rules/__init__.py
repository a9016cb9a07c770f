"""The rules of one-stage allocation. Each poses problems to `search`, or scales a pattern."""

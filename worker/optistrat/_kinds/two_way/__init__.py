"""The kind `two-way`."""

"""The kinds as the Python functions and the commands call them: in the process, or on a service."""

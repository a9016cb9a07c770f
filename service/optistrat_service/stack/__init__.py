"""Starting, watching and stopping the processes of a stack: Redis, workers and the API."""

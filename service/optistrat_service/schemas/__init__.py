"""The shapes of requests and results. Schemas do no I/O."""

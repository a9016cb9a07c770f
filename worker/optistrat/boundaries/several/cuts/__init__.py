"""The ways to cut one domain, each of which hands its promising designs on as a graph."""

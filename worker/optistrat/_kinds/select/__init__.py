"""`select`: draw the sample."""

"""The Celery worker, and the store and tables that it shares with the API. Internal to optistrat."""

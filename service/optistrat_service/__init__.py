"""The Flask API, the dashboard and the commands. Internal to optistrat."""

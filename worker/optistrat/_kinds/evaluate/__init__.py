"""`evaluate`: what each design would cost in variance on a known population."""

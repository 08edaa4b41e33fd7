"""Reads models and pending migrations. It runs in the process of the app, whose Python may be any."""

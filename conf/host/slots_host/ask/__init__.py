"""Asks an app for its settings. It runs under the Python of the app, in its folder and with its environment."""

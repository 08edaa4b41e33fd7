"""What slots runs on a host in Python. __main__.py says how it is called."""

"""The virtualenvs of builds. It runs under the Python that they are made from."""

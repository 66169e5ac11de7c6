"""The jobs behind the Python API and the command line."""

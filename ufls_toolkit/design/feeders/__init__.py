"""The choice of a stage for each of a utility's feeders."""

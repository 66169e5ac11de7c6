"""Cases that load by name."""

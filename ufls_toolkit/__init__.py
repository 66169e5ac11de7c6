"""Under-frequency load shedding design."""

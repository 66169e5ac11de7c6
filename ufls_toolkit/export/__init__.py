"""Writers for settings, relay records and cases."""

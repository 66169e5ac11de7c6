"""Replay in ANDES and comparison with PSS/E."""

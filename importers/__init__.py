"""Readers for cases, dynamic data, studies and PSS/E output."""

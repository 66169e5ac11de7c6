"""The first generation of generic wind and solar plants, and the turbines of WECC's second."""

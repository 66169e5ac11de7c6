"""The losses that a study runs: given by the user, listed, picked or drawn."""

"""The compiled part of the search: a cheap model of every run, and annealing on it."""

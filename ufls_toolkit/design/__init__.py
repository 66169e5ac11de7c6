"""The design of a scheme: the problem, its search, the paper's collocation, measures and the baseline."""

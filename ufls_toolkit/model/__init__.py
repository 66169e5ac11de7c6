"""What every other layer shares: the case, the study, the scheme and the results."""

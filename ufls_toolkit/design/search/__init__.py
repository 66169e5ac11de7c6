"""The search for settings on a fixed set of losses: a trust region on a cheap model of the frequency."""

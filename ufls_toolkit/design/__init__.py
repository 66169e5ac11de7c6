"""The optimisation: collocation with homotopy, the direct method and closed-loop tuning."""

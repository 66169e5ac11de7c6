"""Steady state, device equations, relay logic and the simulator."""

"""The search for what a planner would add where load shedding alone cannot pass."""

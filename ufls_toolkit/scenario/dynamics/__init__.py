"""The dynamic models that a case runs on: which record serves each unit and load, and what stands in for one."""

"""The parts of `workflows.adapt`: settings that follow the operating point from period to period."""

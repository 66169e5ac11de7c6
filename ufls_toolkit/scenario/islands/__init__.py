"""Islands of a larger grid: cutting one out, and proposing them."""

"""The compiled part of the simulator. It advances four runs at once, one in each lane of a vector register."""

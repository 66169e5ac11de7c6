"""The verdict on any settings, whoever made them. Nothing here imports the design."""

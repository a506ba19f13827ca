"""The data that workflows take and give, and the one door by which values come in."""

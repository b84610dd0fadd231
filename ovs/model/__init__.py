"""What the user describes: the space of decisions, its rules, and the problem."""

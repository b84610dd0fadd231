"""What the user describes: the problem, its constraints and the outputs of its model."""

"""Selection procedures, one a file."""

"""Reading the files that users bring, however their tools saved them."""

"""`compare`: many runs of several methods, their scores, and the statistics over them."""

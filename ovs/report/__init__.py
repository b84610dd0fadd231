"""Results as pages, figures and tables in files."""

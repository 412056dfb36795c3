"""Reports, figures and tables. Computes nothing."""

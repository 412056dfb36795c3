"""An atlas as a report, a figure and tables."""

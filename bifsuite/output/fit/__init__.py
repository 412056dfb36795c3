"""A fit as a report, figures, tables and a page."""

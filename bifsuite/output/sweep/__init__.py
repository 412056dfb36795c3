"""A sweep as a report, figures and tables, and its rows on disk while it runs."""

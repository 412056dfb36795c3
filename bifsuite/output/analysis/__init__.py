"""An analysis as a report, a diagram, tables and a page."""

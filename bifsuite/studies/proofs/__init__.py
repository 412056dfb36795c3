"""`prove`, and its result."""

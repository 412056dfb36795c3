"""Many parameter sets: where they come from, who analyses them, and what their rows add up to."""

"""The pipelines that users call, and their results."""

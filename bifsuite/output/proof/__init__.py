"""A proof in words, as LaTeX, and on the diagram."""

"""What an analysis can be written as. The command line needs these before any numerical code is imported."""

PANELS = ("eigenvalues", "lyapunov")
_FIGURES = ("diagram.png", "diagram.svg", "diagram.pdf")
FILES = (*_FIGURES, "analysis.json", "branches.csv", "points.csv", "windows.csv", "tables.tex", "report.html")

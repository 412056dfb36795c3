"""What an analysis can be written as. The command line needs these before any numerical code is imported."""

PANELS = ("eigenvalues", "lyapunov")
FILES = (
    "diagram.png",
    "diagram.svg",
    "diagram.pdf",
    "analysis.json",
    "branches.csv",
    "points.csv",
    "windows.csv",
    "tables.tex",
    "report.html",
)

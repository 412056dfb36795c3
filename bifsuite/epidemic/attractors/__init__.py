"""What attracts where: the audit by simulation, and the windows and types that follow from it."""

"""Readers and writers: TOML, XPPAUT, SBML and PyDSTool objects."""

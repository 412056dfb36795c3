"""The manuscript: its document, figures, bibliography and script."""

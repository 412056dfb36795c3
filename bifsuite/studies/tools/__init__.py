"""The smaller tools beside the diagram, one to a file, each with its result."""

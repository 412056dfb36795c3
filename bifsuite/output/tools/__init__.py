"""The results of the smaller tools as reports and files."""

"""Problem files, importers and stored results."""

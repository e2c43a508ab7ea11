"""What the headers and the cells of a table of assets mean."""

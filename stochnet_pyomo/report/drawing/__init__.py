"""What every picture shares: the canvas, and bar charts."""

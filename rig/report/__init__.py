"""Shows a score: in the terminal, and as one HTML file."""

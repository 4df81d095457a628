"""The style that all figures share, and the figures that every kind has."""

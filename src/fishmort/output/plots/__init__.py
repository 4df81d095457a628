"""Figures. Each function returns a Matplotlib Figure."""

"""Telling what a user's tables hold, from their headings and the shape of their values."""

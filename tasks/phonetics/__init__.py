"""Pronunciations and how phones are articulated."""

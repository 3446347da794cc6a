"""Data out of the warehouse, in formats that other tools read."""

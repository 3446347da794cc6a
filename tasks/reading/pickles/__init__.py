"""Reads pandas tables out of pickles without running anything, and without pandas."""

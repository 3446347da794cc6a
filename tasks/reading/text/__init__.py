"""The way in that all text formats share: bytes to text, text to a layout, rows to columns."""

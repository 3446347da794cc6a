"""What things are: recordings, table contracts, recipes and project files."""

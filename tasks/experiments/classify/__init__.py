"""The task `classify`: a class for each window."""

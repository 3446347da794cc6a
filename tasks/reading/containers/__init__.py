"""Files that hold many named arrays: which is the signal, and what the others say about it."""

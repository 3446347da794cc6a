"""What is wrong with the data: signals, labels and copies."""

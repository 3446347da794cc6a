"""Keras layers, training and export. Importing any module here imports TensorFlow, so import them late."""

import os

# Read once, as TensorFlow loads: its start-up notes would bury the progress bars.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

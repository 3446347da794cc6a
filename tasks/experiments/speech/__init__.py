"""Continuous speech from EMG: two recognisers, a frame classifier and a forced aligner."""

from .entry import outside_inputs, predict, train

__all__ = ["outside_inputs", "predict", "train"]

"""Continuous speech from EMG: two recognisers, a frame classifier and a forced aligner."""

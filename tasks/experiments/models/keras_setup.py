"""TensorFlow and Keras, loaded quietly and set up so that a training does not depend on what its process did before."""

import os
from typing import Any

# Read once, as TensorFlow loads: its start-up notes would bury the progress bars.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")

import keras
import tensorflow as tf

__all__ = ["Tensor", "keras", "start_afresh", "tf"]
Tensor = Any


def start_afresh(seed: int) -> None:
    """Call before building a network that is to be trained.

    The graph optimiser's arithmetic pass reorders sums, and its order differs between two builds of one network in
    one process. Rounding then differs, and the weights drift apart.
    """
    tf.config.optimizer.set_experimental_options({"arithmetic_optimization": False})
    keras.utils.set_random_seed(seed)

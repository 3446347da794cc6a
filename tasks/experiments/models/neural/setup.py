"""TensorFlow and Keras, set up so that a training does not depend on what its process did before."""

from typing import Any

import keras
import tensorflow as tf

__all__ = ["Tensor", "keras", "start_afresh", "tf"]
Tensor = Any

# Each fold of a run with other classes needs a graph of its own, which TensorFlow takes for a mistake and warns of.
tf.get_logger().setLevel("ERROR")


def start_afresh(seed: int) -> None:
    """Call before building a network that is to be trained.

    The graph optimiser's arithmetic pass reorders sums, and its order differs between two builds of one network in
    one process. Rounding then differs, and the weights drift apart.
    """
    tf.config.optimizer.set_experimental_options({"arithmetic_optimization": False})
    keras.utils.set_random_seed(seed)

"""The optimiser that both speech networks use. Imports TensorFlow."""

from collections.abc import Sequence

import numpy as np

from ..models.neural.setup import Tensor, keras, tf


class _Cycles(keras.optimizers.schedules.LearningRateSchedule):
    def __init__(self, peak: float, stages: Sequence[int]) -> None:
        self._rates = tf.constant(peak * np.concatenate([_cycle(steps) for steps in stages]), tf.float32)

    def __call__(self, step: Tensor) -> Tensor:
        return tf.gather(self._rates, tf.minimum(tf.cast(step, tf.int32), self._rates.shape[0] - 1))


def _cycle(steps: int) -> np.ndarray:
    warm_up = np.minimum(np.arange(1, steps + 1) / min(steps // 15 + 1, 300), 1)
    return warm_up * (0.505 + 0.495 * np.cos(np.pi * np.arange(steps) / steps))


def cosine_optimizer(model: keras.Model, peak: float, stages: Sequence[int], **options: float) -> keras.Optimizer:
    """AdamW that warms up and slows to almost nothing within each stage's steps, so nothing need stop it early."""
    optimizer = keras.optimizers.AdamW(_Cycles(peak, stages), beta_2=0.98, **options)
    optimizer.build(model.trainable_variables)
    return optimizer

"""Linear discriminant analysis in closed form, as the weights of a dense layer."""

import numpy as np

# Low enough never to win, and high enough to leave the other logits some resolution in int8.
_UNSEEN_CLASS_LOGIT = -100.0


def lda_weights(x: np.ndarray, y: np.ndarray, n_classes: int, shrinkage: float) -> list[np.ndarray]:
    """The kernel (features, classes) and bias whose softmax is the posterior of Gaussians with one covariance."""
    counts = np.bincount(y, minlength=n_classes)
    means = np.array(
        [x[y == k].mean(0, dtype=np.float64) if counts[k] else np.zeros(x.shape[1]) for k in range(n_classes)]
    )
    deviations = x - means[y]
    covariance = deviations.T @ deviations / len(x)
    # The floor serves features that are constant within every class, or altogether.
    spread = x.var(0, dtype=np.float64)
    variances = np.maximum(np.diag(covariance), np.where(spread > 0, 1e-6 * spread, 1))
    centre = x.mean(0, dtype=np.float64)
    offsets = (means - centre) * (counts > 0)[:, None]
    kernel = np.linalg.solve((1 - shrinkage) * covariance + shrinkage * np.diag(variances), offsets.T)
    bias = np.log(np.maximum(counts, 1) / len(y)) - np.sum((centre + offsets / 2) * kernel.T, axis=1)
    return [kernel, np.where(counts > 0, bias, _UNSEEN_CLASS_LOGIT)]

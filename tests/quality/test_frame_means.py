import numpy as np

from myodb.tasks.quality.frame_means import FrameMeans


def test_pieces_give_the_means_of_the_whole():
    rng = np.random.default_rng(0)
    frames, masks = rng.random((3, 100)), {"scattered": rng.random(100) < 0.3, "late": np.arange(100) > 90}
    means = FrameMeans(masks)
    for piece in np.split(frames, [7, 40, 41], axis=1):
        means.add(piece)
    for name, mask in masks.items():
        np.testing.assert_allclose(means.mean(name), frames[:, mask].mean(axis=1))

"""The samples of each window."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ..block import Block
from ..feature import Extractor, Feature, Inputs
from ..resizing import resize
from ..windows import Windows, size_samples


class Raw(Feature):
    """The samples themselves (time, channel), stretched to `resize` samples if given."""

    is_tensor: ClassVar[bool] = True

    name: Literal["RAW"] = "RAW"
    resize: int | None = Field(default=None, ge=1, le=1_000_000)

    def check(self, windows: Windows) -> None:
        if not (windows.size or self.resize):
            raise ValueError("RAW needs windows.size or its own resize")

    def extractor(self, inputs: Inputs) -> Extractor:
        length = self.resize or size_samples(inputs.windows, inputs.rate_hz)
        return Extractor(inputs.channels, lambda block: [raw(block, length)], leading=(length,))


def raw(block: Block, length: int) -> np.ndarray:
    """(window, time, channel)."""
    out = np.empty((len(block.starts), length, len(block.samples)))
    for rows, windows in block.gathered():
        out[rows] = resize(windows, length, axis=2).transpose(1, 2, 0)
    return out


FEATURE = Raw

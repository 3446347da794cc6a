"""What every feature is: its settings in a recipe, and how they become a function of windows."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ....schemas.recording import Kind
from ....schemas.yaml_file import Strict
from .block import Block
from .windows import Windows


@dataclass(frozen=True)
class Inputs:
    """What a feature is computed on.

    channels: the names of those that it applies to. suffixes: the same, as they stand at the end of a column's name.
    claimed: the option with which each (statistic, suffix) was computed by an earlier feature of the spec.
    """

    channels: list[str]
    suffixes: list[str]
    rate_hz: float
    windows: Windows
    claimed: dict[tuple[str, str], float]


@dataclass(frozen=True)
class Extractor:
    """`compute` gives arrays (window, *leading, some columns) that together hold `columns`, in order.

    reach: how many samples it reads either side of a window. shortest: the shortest window it can take.
    """

    columns: list[str]
    compute: Callable[[Block], list[np.ndarray]]
    leading: tuple[int, ...] = ()
    reach: int = 0
    shortest: int = 1


class Feature(Strict):
    """An entry of a spec's `features`. `kinds` limits it to some of the selected channels."""

    # A tensor has more axes than one of columns, so it cannot share a table.
    is_tensor: ClassVar[bool] = False
    # Whether it reads samples outside the window, which cleaning `per: window` does not reach.
    looks_beyond_window: ClassVar[bool] = False

    kinds: Annotated[list[Kind], Field(min_length=1)] | None = None
    name: str

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """What a recipe may call it, in capitals."""
        return (cls.model_fields["name"].default,)

    def check(self, windows: Windows) -> None:
        """Raise ValueError if it cannot be computed on such windows, whatever the rate."""

    @abstractmethod
    def extractor(self, inputs: Inputs) -> Extractor:
        """Its blocks hold the channels of `inputs` and no others."""

"""A recipe: the data, model, training and evaluation of one experiment."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from ....schemas.errors import suggest
from ....schemas.yaml_file import Strict
from ...signal.features.spec import FeatureSpec
from ..models.settings import ModelSpec, PreprocessStep

MAX_CANDIDATES = 1000

Protocol = Literal[
    "by-subject",
    "by-session",
    "corpus-split",
    "by-label-group",
    "by-recording",
    "chronological",
    "by-segment",
    "random-windows",
]
Control = Literal["majority", "shuffled-labels", "offsets-only", "timing-only", "rest-only", "non-emg-only"]
Share = Annotated[float, Field(gt=0, lt=1)]
OneOrMany = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)


class BaseRecipe(Strict):
    """What every task's recipe has."""

    name: str = Field("recipe", pattern=r"^\w[\w .+-]{0,79}$")
    description: str = ""
    seed: int = Field(0, ge=0, lt=2**31)


class Training(Strict):
    """patience: stop after this many epochs without a better validation loss, and keep the best epoch.
    schedule: `plateau` halves the learning rate after half the patience; `cosine` lowers it to zero over the epochs.
    l2: the penalty on squared weights.
    label_noise: q of the generalised cross-entropy (1 - p^q) / q, which gives up on windows that look mislabelled;
        0 is the usual cross-entropy.
    ensemble: train this many networks from different starts, and average their logits.
    """

    epochs: int = Field(30, ge=1, le=100_000)
    batch_size: int = Field(64, ge=1, le=65_536)
    optimizer: Literal["adam", "nadam"] = "adam"
    learning_rate: float = Field(0.001, gt=0, le=10)
    schedule: Literal["constant", "plateau", "cosine"] = "constant"
    patience: int | None = Field(None, ge=1)
    l2: float = Field(0.0, ge=0, allow_inf_nan=False)
    label_noise: float = Field(0.0, ge=0, le=1)
    ensemble: int = Field(1, ge=1, le=100)

    @model_validator(mode="after")
    def _plateau_has_patience(self) -> Self:
        if self.schedule == "plateau" and self.patience is None:
            raise ValueError("schedule `plateau` needs a patience")
        return self


class Evaluation(Strict):
    """folds: for the protocols that hold out groups; 1 holds out `test_share` of them once.
    per: train and test one model for each combination of these columns, and report the mean of their scores.
    sensitivity: also score the model on disturbed inputs.
    """

    protocols: Annotated[list[Protocol | Literal["strictest"]], OneOrMany] = Field(["strictest"], min_length=1)
    folds: int = Field(5, ge=1, le=1000)
    test_share: Share = 0.2
    validation_share: Share = 0.15
    per: Annotated[list[Literal["subject", "session", "mode"]], OneOrMany] = Field(default_factory=list)
    sensitivity: bool = False


class ClassifyRecipe(FeatureSpec, BaseRecipe):
    """search: values to try for settings of `model` or `training`; each fold keeps its best on validation data.
    published: the accuracy that the recipe's study reports, on its own data and by its own protocol.
    """

    task: Literal["classify"] = "classify"
    preprocess: list[PreprocessStep] = Field(default_factory=list)
    model: Annotated[ModelSpec, BeforeValidator(lambda value: {"name": value} if isinstance(value, str) else value)]
    training: Training = Training()
    search: dict[str, Annotated[list[int | float | str], Field(min_length=1)]] = Field(default_factory=dict)
    evaluation: Evaluation = Evaluation()
    published: float | None = Field(None, ge=0, le=1)

    @property
    def feature_spec(self) -> FeatureSpec:
        return FeatureSpec(**{name: getattr(self, name) for name in FeatureSpec.model_fields})

    def candidates(self) -> list[tuple[dict[str, Any], ModelSpec, Training]]:
        """Each point of the search grid, with the model and training it gives. No search is one point."""
        points = [dict(zip(self.search, values, strict=True)) for values in product(*self.search.values())]
        return [(point, _with(self.model, point), _with(self.training, point)) for point in points]

    @model_validator(mode="after")
    def _model_takes_the_features(self) -> Self:
        given = self.features[0].name if self.is_tensor else "flat"
        if self.model.takes not in ("any", given):
            needed = "flat features such as HTD" if self.model.takes == "flat" else f"the feature {self.model.takes}"
            raise ValueError(f"model '{self.model.name}' needs {needed}")
        if self.is_tensor and any(step.step != "standardize" for step in self.preprocess):
            raise ValueError(f"{given} gives a tensor: the only preprocess step for it is `standardize`")
        return self

    @model_validator(mode="after")
    def _search_is_valid(self) -> Self:
        known = {*type(self.model).model_fields, *Training.model_fields} - {"name"}
        size = 1
        for key, values in self.search.items():
            if key not in known:
                raise ValueError(f"search: '{key}' is no setting of the model or training. {suggest(key, known)}")
            size *= len(values)
        if size > MAX_CANDIDATES:
            raise ValueError(f"search has {size} combinations, over the limit of {MAX_CANDIDATES}. List fewer values")
        try:
            self.candidates()
        except ValidationError as error:
            first = error.errors()[0]
            raise ValueError(f"search: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
        return self


def _with(settings: Any, point: dict[str, Any]) -> Any:
    own = {key: value for key, value in point.items() if key in type(settings).model_fields}
    return type(settings)(**{**dict(settings), **own})

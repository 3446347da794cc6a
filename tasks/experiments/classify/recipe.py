"""A classifier's recipe: its data, features, model, training and evaluation."""

from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from ....schemas.errors import suggest
from ...signal.features.spec import FeatureSpec
from ..models import AnyModel
from ..models.base import Candidate, Training
from ..models.preprocessing import PreprocessStep
from ..recipe import Evaluation, Recipe

MAX_CANDIDATES = 1000


class ClassifyEvaluation(Evaluation):
    """sensitivity: also score the model on disturbed inputs."""

    sensitivity: bool = False


class ClassifyRecipe(FeatureSpec, Recipe):
    """search: values to try for settings of `model` or `training`; each fold keeps its best on validation data."""

    task: Literal["classify"] = "classify"
    preprocess: list[PreprocessStep] = Field(default_factory=list)
    model: AnyModel
    training: Training = Training()
    search: dict[str, Annotated[list[int | float | str], Field(min_length=1)]] = Field(default_factory=dict)
    evaluation: ClassifyEvaluation = ClassifyEvaluation()
    published: float | None = Field(None, ge=0, le=1)

    @property
    def feature_spec(self) -> FeatureSpec:
        return FeatureSpec(**{name: getattr(self, name) for name in FeatureSpec.model_fields})

    def candidates(self) -> list[Candidate]:
        """Each point of the search grid, with the model and training it gives. No search is one point."""
        points = [dict(zip(self.search, values, strict=True)) for values in product(*self.search.values())]
        return [Candidate(point, _with(self.model, point), _with(self.training, point)) for point in points]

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

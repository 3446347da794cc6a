"""Training runs: making them, finding them, and using their models. TensorFlow loads only when a model is needed."""

from .export import export_tflite
from .predict import predict
from .runs import current_run, find_run, model_folder, preparation_jobs, train_run

__all__ = ["current_run", "export_tflite", "find_run", "model_folder", "predict", "preparation_jobs", "train_run"]

"""The networks: each maps preprocessed windows to one logit for each class."""

from collections.abc import Sequence

import keras
from keras import layers

from .envelopes import envelope_cnn
from .layers import Capsules, Shape, Tensor
from .settings import ArticulatoryMlp, CapsuleNet, Cnn, ConvLstm, EnvelopeCnn, Mlp, ModelSpec

# Marks the weights that the trainer penalises. It applies `training.l2` itself, so one graph serves every value.
_PENALISED = {"kernel_regularizer": keras.regularizers.L2(1.0)}
# Keras's 0.99 needs thousands of steps to forget its start, and small corpora give hundreds.
_MOMENTUM = 0.9


def build_network(spec: ModelSpec, shape: Shape, n_classes: int, is_emg: Sequence[bool] = ()) -> keras.Model:
    """`shape` is one window's. The LDA models are the last layer alone."""
    x = inputs = keras.Input(shape)
    match spec:
        case Mlp() | ArticulatoryMlp():
            x = _mlp(x, spec)
        case ConvLstm():
            x = _conv_lstm(x, spec)
        case CapsuleNet():
            x = _capsule_net(x, spec)
        case Cnn():
            x = _cnn(x, spec)
        case EnvelopeCnn():
            x = envelope_cnn(x, spec, is_emg)
    return keras.Model(inputs, layers.Dense(n_classes)(x))


def _scaled(width: int, scale: float) -> int:
    return max(2, round(width * scale))


def _mlp(x: Tensor, spec: Mlp | ArticulatoryMlp) -> Tensor:
    x = layers.Flatten()(x)
    for _ in range(spec.depth):
        x = layers.Dropout(spec.dropout)(layers.Dense(spec.width, "relu", **_PENALISED)(x))
    return x


def _conv_lstm(x: Tensor, spec: ConvLstm) -> Tensor:
    """As in the phoneme study, the sequence runs over channels, and a channel's samples are its features."""
    narrow, wide = _scaled(128, spec.scale), _scaled(256, spec.scale)
    x = layers.Permute((2, 1))(x)
    for layer in (
        layers.Conv1D(narrow, 3, padding="same", activation="relu"),
        layers.Conv1D(wide, 3, strides=2, padding="same", activation="relu"),
        # Unrolled: the sequence is short, and TensorFlow Lite cannot quantise a loop.
        layers.LSTM(wide, return_sequences=True, unroll=True, **_PENALISED),
        layers.LSTM(narrow, unroll=True, **_PENALISED),
    ):
        x = layers.Dropout(spec.dropout)(layers.BatchNormalization(momentum=_MOMENTUM)(layer(x)))
    return layers.Dense(_scaled(64, spec.scale), "relu")(x)


def _capsule_net(x: Tensor, spec: CapsuleNet) -> Tensor:
    for filters in (_scaled(width, spec.scale) for width in (32, 64, 128, 256)):
        x = layers.Conv2D(filters, 3, padding="same", activation="relu", **_PENALISED)(x)
        x = layers.BatchNormalization(momentum=_MOMENTUM)(x)
        x = layers.Dropout(spec.dropout)(layers.MaxPooling2D(padding="same")(x))
        for _ in range(spec.blocks):
            x = _attend(_residual(x, filters), filters)
    x = layers.Reshape((-1, 8 if filters % 8 == 0 else 1))(layers.GlobalAveragePooling2D()(x))
    x = layers.Flatten()(Capsules(capsules=10, dimensions=16, routings=3)(x))
    return layers.Dropout(2 * spec.dropout)(layers.Dense(128, "relu")(x))


def _residual(x: Tensor, filters: int) -> Tensor:
    change = layers.Conv2D(filters, 3, padding="same", use_bias=False, **_PENALISED)(x)
    change = layers.ReLU()(layers.BatchNormalization(momentum=_MOMENTUM)(change))
    change = layers.Conv2D(filters, 3, padding="same", use_bias=False, **_PENALISED)(change)
    # Starting as the identity lets the deep stack learn from the first epoch.
    change = layers.BatchNormalization(momentum=_MOMENTUM, gamma_initializer="zeros")(change)
    return layers.ReLU()(layers.Add()([x, change]))


def _attend(x: Tensor, filters: int) -> Tensor:
    hidden = layers.Conv2D(filters, 1, activation="relu")(x)
    gate = layers.Conv2D(filters, 1, activation="sigmoid", bias_initializer=keras.initializers.Constant(2.0))(hidden)
    return layers.Multiply()([x, gate])


def _cnn(x: Tensor, spec: Cnn) -> Tensor:
    for stage in ([(128, (5, 3))], [(256, (5, 3))], [(384, 3), (384, 3)]):
        for filters, kernel in stage:
            x = layers.Conv2D(_scaled(filters, spec.scale), kernel, padding="same", activation="relu", **_PENALISED)(x)
        x = layers.Dropout(spec.dropout)(layers.MaxPooling2D(padding="same")(x))
    x = layers.Flatten()(x)
    for width in (1024, 128):
        x = layers.Dense(_scaled(width, spec.scale), "relu", **_PENALISED)(x)
    return x

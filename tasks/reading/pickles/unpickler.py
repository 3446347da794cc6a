"""Unpickles into inert stand-ins.

A pickle is a program that calls whatever it names. Here each allowed name gives a class that only remembers its
arguments, so not even NumPy or pandas sees the file's values. Any other name is refused.
"""

import io
import pickle
import pickletools
import re
from typing import Any, ClassVar

_ALLOWED = {
    "builtins": "slice object bytearray bytes",
    "copyreg": "_reconstructor",
    "_codecs": "encode",
    "functools": "partial",
    "numpy": "ndarray dtype",
    "numpy.core.multiarray": "_reconstruct scalar",
    "numpy.core.numeric": "_frombuffer",
    "pandas": "DataFrame Index RangeIndex Categorical CategoricalDtype StringDtype NA",
    "pandas.arrays": "ArrowStringArray StringArray",
    "pandas._libs.arrays": "__pyx_unpickle_NDArrayBacked",
    "pandas._libs.internals": "_unpickle_block",
    "pandas._libs.missing": "NA",
    "pandas.core.arrays.categorical": "Categorical",
    "pandas.core.arrays.string_": "StringArray StringDtype StringArrayNumpySemantics",
    "pandas.core.arrays.string_arrow": "ArrowStringArray ArrowStringArrayNumpySemantics",
    "pandas.core.dtypes.dtypes": "CategoricalDtype",
    "pandas.core.frame": "DataFrame",
    "pandas.core.indexes.base": "_new_Index Index",
    "pandas.core.indexes.numeric": "Int64Index",
    "pandas.core.indexes.range": "RangeIndex",
    "pandas.core.internals": "BlockManager",
    "pandas.core.internals.blocks": "new_block",
    "pandas.core.internals.managers": "BlockManager",
    "pyarrow.lib": "_restore_array type_for_alias py_buffer chunked_array",
}
_RENAMED = {
    "__builtin__": "builtins",
    "copy_reg": "copyreg",
    "numpy._core": "numpy.core",
    "pandas.indexes": "pandas.core.indexes",
}

_MAX_TUPLES = 20_000  # A table needs dozens; hashing a deeply nested one would overflow the stack.
_OPCODES = {opcode.code.encode("latin-1"): opcode for opcode in pickletools.opcodes}
_HARMLESS = re.compile(
    b"(?:%s)*+"
    % b"|".join(
        re.escape(code) + b"." * (opcode.arg.n if opcode.arg else 0)
        for code, opcode in sorted(_OPCODES.items(), key=lambda item: "GET" not in item[1].name)
        if (opcode.arg is None or opcode.arg.n >= 0) and not re.search("LONG_BINPUT|TUPLE|STOP|FRAME", opcode.name)
    ),
    re.DOTALL,
)


class BadPickle(Exception):
    """Its arguments are a code and a message, as for a refusal."""


class Call:
    """What the pickle would have built: the callable's `name`, its `args`, and the `state` set afterwards."""

    name: ClassVar[str]
    args: tuple[Any, ...] = ()
    state: Any = None

    def __new__(cls, *args: Any) -> "Call":
        call = super().__new__(cls)
        call.args = args
        return call

    def __call__(self, *args: Any) -> "Call":
        """Pandas 1.3 builds its blocks through a `functools.partial`."""
        return self.args[0](*args)

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[Call]:
        current = module
        for old, new in _RENAMED.items():
            current = current.replace(old, new)
        if name not in _ALLOWED.get(current, "").split():
            raise BadPickle(
                "unsafe_pickle",
                f"the pickle names {f'{module}.{name}'[:120]}, which is no part of a plain table. Nothing in it was "
                "run. If you trust it, export it as CSV.",
            )
        return type(name, (Call,), {"name": name})


def load_inert(content: bytes) -> Any:
    """The pickled object, with a Call wherever the pickle names a class or function."""
    try:
        _check_sizes(content)
        return _Unpickler(io.BytesIO(content), encoding="latin-1").load()
    except BadPickle:
        raise
    except Exception as error:  # Damaged opcodes end in any kind of exception.
        raise BadPickle("damaged", "the pickle is cut short or damaged. Copy the file again.") from error


def _check_sizes(content: bytes) -> None:
    """The unpickler allocates whatever a length or memo index asks for, so each must fit the file first."""
    stream, tuples = io.BytesIO(content), 0
    while True:
        skipped = _HARMLESS.match(content, stream.tell())
        stream.seek(skipped.end() if skipped else stream.tell())
        opcode = _OPCODES[stream.read(1)]
        if opcode.name == "STOP":
            return
        value: Any = opcode.arg.reader(stream) if opcode.arg else None
        tuples += "TUPLE" in opcode.name
        if tuples > _MAX_TUPLES or (opcode.name in ("PUT", "LONG_BINPUT", "FRAME") and value > len(content)):
            raise ValueError(opcode.name)

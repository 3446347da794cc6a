"""Runs a reader in a helper process with limits on its memory and time.

On bad bytes, the libraries behind some formats crash, spin, or allocate whatever a header claims. In a helper that
costs one file. Helpers are kept for the next file, and end when this process does.
"""

import atexit
import errno
import importlib
import math
import os
import pickle
import signal
import subprocess
import sys
import textwrap
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...schemas.errors import MyodbError
from . import limits
from .source import Issue
from .source_file import SourceFile

Result = TypeVar("Result")
# What was read, with the issues so far; or what to raise.
_Answer = tuple[Any, list[Issue]] | Exception

_ENVIRONMENT = {"HDF5_PLUGIN_PRELOAD": "::", "OPENBLAS_NUM_THREADS": "1"}  # `::` loads no filter that a file names.
_FROM_OUTSIDE = (2, 9, 15)  # SIGINT, SIGKILL and SIGTERM.
_REMEDY = "If the program that wrote it still opens it, export it again."


class _Request(NamedTuple):
    read: Callable[[SourceFile], Any]
    libraries: tuple[str, ...]
    file: SourceFile
    memory_bytes: int
    cpu_seconds: int


class _Helper:
    def __init__(self) -> None:
        # -P and absolute paths only: a folder of data is never searched for modules.
        search_path = os.pathsep.join(filter(os.path.isabs, sys.path))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as helper; helper.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": search_path},
        )
        if self._receive() is None:
            self.stop()
            raise MyodbError(f"Cannot start {sys.executable} to read binary files. Check the installation.")

    def ask(self, request: _Request) -> _Answer | None:
        """None if the helper died."""
        assert self.process.stdin
        with suppress(BrokenPipeError):
            pickle.dump(request, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()
        return self._receive()

    def _receive(self) -> _Answer | None:
        assert self.process.stdout
        try:
            return pickle.load(self.process.stdout)  # The helper's own answer, never a file's bytes.
        except (EOFError, pickle.UnpicklingError):
            self.process.wait()
            return None

    def stop(self) -> None:
        self.process.kill()
        with suppress(BrokenPipeError), self.process:  # Closes the pipes, and waits.
            pass


_idle: SimpleQueue[_Helper] = SimpleQueue()


def read_isolated(
    read: Callable[[SourceFile], Result], file: SourceFile, format_name: str, libraries: tuple[str, ...] = ()
) -> Result:
    """`read` is a module's own function. `libraries` are imported before the limits start to count."""
    size = file.size + sum(path.stat().st_size for path in file.source.companions if path.is_file())
    request = _Request(read, libraries, file, limits.reader_memory_bytes(size), limits.reader_cpu_seconds(size))
    helper = _idle_helper() or _Helper()
    try:
        answer = helper.ask(request)
    except BaseException:
        helper.stop()
        raise
    if answer is not None:
        _idle.put(helper)
        if isinstance(answer, Exception):
            raise answer
        result, file.reading.issues = answer
        return result
    helper.stop()
    if -helper.process.returncode in _FROM_OUTSIDE:  # No fault of the file's, so it must be tried again.
        raise OSError(errno.EAGAIN, "the process that read it was killed, perhaps for lack of memory", str(file.path))
    ran_out_of_time = hasattr(signal, "SIGXCPU") and helper.process.returncode == -signal.SIGXCPU
    fate = f"was stopped after {request.cpu_seconds} s" if ran_out_of_time else "crashed"
    raise file.refusal("damaged", f"the {format_name} reader {fate} on it. {_REMEDY}")


def _idle_helper() -> _Helper | None:
    with suppress(Empty):
        while True:
            helper = _idle.get_nowait()
            if helper.process.poll() is None:
                return helper
            helper.stop()
    return None


@atexit.register
def stop_helpers() -> None:
    while helper := _idle_helper():
        helper.stop()


def serve() -> None:
    """The helper's loop: a request in, an answer out."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a library prints must not mix with the answers.
    answer: object = "ready"
    while True:
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
        del answer
        try:
            request = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        answer = _answer(request)
        del request


def _answer(request: _Request) -> _Answer:
    file = request.file
    try:
        for library in request.libraries:
            importlib.import_module(library)
    except ImportError as error:
        return MyodbError(f"The reader of {file.name} cannot start: {error}. Install myodb again.")
    _set_limits(request.memory_bytes, request.cpu_seconds)
    try:
        with np.errstate(all="ignore"):
            return request.read(file), file.reading.issues
    except MyodbError as refusal:
        return refusal
    except MemoryError:
        allowed = f"{request.memory_bytes >> 20:,} MiB"
        return file.refusal("too_large", f"needs over {allowed} of memory, the limit for its size. {_REMEDY}")
    except Exception as error:  # Libraries report damage with whatever exception they run into.
        if isinstance(error, OSError) and error.errno:  # A disk's fault, which may pass.
            return OSError(error.errno, error.strerror)
        cause = textwrap.shorten(str(error)[:1000], 100, placeholder=" ...").rstrip(".") or type(error).__name__
        return file.refusal("damaged", f"could not be read ({cause}). {_REMEDY}")
    finally:
        _set_limits(None, None)


def _set_limits(memory_bytes: int | None, cpu_seconds: int | None) -> None:
    """Beyond what the helper has used so far; None lifts a limit. Processor time does not depend on the load."""
    if sys.platform == "win32":
        return
    import resource

    import psutil

    process = psutil.Process()
    wanted = {
        resource.RLIMIT_AS: memory_bytes and process.memory_info().vms + memory_bytes,
        resource.RLIMIT_CPU: cpu_seconds and math.ceil(sum(process.cpu_times()[:2])) + cpu_seconds,
        resource.RLIMIT_CORE: 0,
    }
    for kind, limit in wanted.items():
        ceiling = resource.getrlimit(kind)[1]
        is_allowed = limit is not None and (ceiling == resource.RLIM_INFINITY or limit < ceiling)
        with suppress(ValueError, OSError):  # macOS does not limit memory.
            resource.setrlimit(kind, (limit if limit is not None and is_allowed else ceiling, ceiling))

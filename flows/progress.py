"""How a flow tells whoever started it how far it is, and what it is about to do."""

from collections.abc import Callable
from contextvars import ContextVar

Progress = Callable[[str, int, int], None]

# Called with a title, the steps done and the steps in all.
listener: ContextVar[Progress] = ContextVar("progress_listener", default=lambda title, done, total: None)
# Called with a run's overview, before it trains.
announcer: ContextVar[Callable[[str], None]] = ContextVar("announcer", default=lambda text: None)

"""A flow run's summary, as a Prefect artifact."""

import re
from collections.abc import Iterable

from prefect.artifacts import create_markdown_artifact


def publish_summary(key: str, lines: Iterable[str]) -> None:
    """The lines hold file names and labels, so nothing in them may act as Markdown."""
    items = (re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(line.split())) for line in lines)
    create_markdown_artifact("\n".join(f"- {item}" for item in items) or "Nothing to do.", key=key)

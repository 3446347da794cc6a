"""JSON files beside a recording."""

import json
from typing import Any

from .source_file import SourceFile


def read_json(file: SourceFile) -> dict[str, Any]:
    try:
        content = json.loads(file.text)
        json.dumps(content, ensure_ascii=False).encode()  # An escape may stand for half a character.
    except (ValueError, RecursionError) as error:
        raise file.refusal("bad_sidecar", f"is not valid JSON ({str(error)[:80]}). Correct it.") from None
    if not isinstance(content, dict):
        raise file.refusal("bad_sidecar", 'holds no object such as {"name": "value"}. Correct it, or `exclude` it.')
    return content

"""The selection, kept in the URL and nowhere else: widgets and links only read it and change it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

import streamlit as st


@dataclass
class _View:
    """`pinned` holds choices that were made by default, and that a link onward must spell out to mean the same."""

    page: str
    pinned: dict[str, str] = field(default_factory=dict)


def begin(page: str) -> None:
    st.session_state["view"] = _View(page)


def pin(name: str, value: str) -> None:
    st.session_state["view"].pinned[name] = value


def get(name: str) -> str | None:
    return st.query_params.get(name) or None


def get_int(name: str, default: int, low: int, high: int) -> int:
    try:
        value = int(get(name) or default)
    except ValueError:
        value = default
    return max(low, min(high, value))


def to(page: str, /, **selection: Any) -> str:
    """A link to a page. A value of None is left out, and a list repeats its name."""
    query = urlencode({name: value for name, value in selection.items() if value not in (None, "", [])}, doseq=True)
    return f"./{page}?{query}" if query else f"./{page}"


def here(**changes: Any) -> str:
    """A link to this view with some of the selection changed."""
    return to(st.session_state["view"].page, **_changed(changes))


def change(**changes: Any) -> None:
    """For callbacks, which run before the page does."""
    st.query_params.from_dict({name: value for name, value in _changed(changes).items() if value not in (None, "", [])})


def follow(link: str) -> None:
    """For callbacks: go where a link leads."""
    st.session_state["followed"] = link


def _changed(changes: Mapping[str, Any]) -> dict[str, Any]:
    current = {name: st.query_params.get_all(name) for name in st.query_params}
    return {**st.session_state["view"].pinned, **current, **changes}


def _bound(name: str, value: Any, clears: Sequence[str]) -> dict[str, Any]:
    """The arguments that make a widget show `value`, and write a new one to the URL."""
    key = f"choice-{name}"
    st.session_state[key] = value

    def changed() -> None:
        if st.session_state[key] != value:  # The browser also reports back a value that a link gave the widget.
            change(**dict.fromkeys(clears) | {name: st.session_state[key]})

    return {"key": key, "on_change": changed}


def choose(
    label: str,
    name: str,
    options: Sequence[str],
    *,
    default: str | None = None,
    show: Callable[[str], str] = str,
    clears: Sequence[str] = (),
    **layout: Any,
) -> str:
    """A menu. Its options are shown as plain text, so they may be anyone's words."""
    value = next(option for option in (get(name), default, options[0]) if option in options)
    st.selectbox(label, options, format_func=show, **_bound(name, value, clears), **layout)
    return str(value)


def narrow(label: str, name: str, options: Sequence[str], clears: Sequence[str] = (), **layout: Any) -> str | None:
    """A menu that filters, and is left out when it has nothing to tell apart."""
    value = get(name) if get(name) in options else None
    if len(options) > 1:
        st.selectbox(label, options, index=None, placeholder="All", **_bound(name, value, clears), **layout)
    return value


def several(label: str, name: str, options: Sequence[str], **layout: Any) -> list[str]:
    chosen = [value for value in st.query_params.get_all(name) if value in options]
    st.multiselect(label, options, **_bound(name, chosen, ()), **layout)
    return chosen


def switch(
    label: str, name: str, options: Mapping[str, str], clears: Sequence[str] = (), labelled: bool = False
) -> str:
    """A row of buttons. Their captions are Markdown, so they must be our own words."""
    value = get(name) if get(name) in options else next(iter(options))
    st.segmented_control(
        label,
        list(options),
        format_func=options.__getitem__,
        required=True,
        label_visibility="visible" if labelled else "collapsed",
        **_bound(name, value, clears),
    )
    return str(value)


def search(label: str, name: str, clears: Sequence[str] = (), **layout: Any) -> str:
    text = get(name) or ""
    st.text_input(label, icon=":material/search:", **_bound(name, text, clears), **layout)
    return text

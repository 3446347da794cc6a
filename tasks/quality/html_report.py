"""The findings and the Great Expectations results as one page that loads nothing and runs nothing.

Great Expectations' own Data Docs fetch scripts, fonts and a tracking image.
"""

import re
from collections.abc import Iterable, Sequence
from html import escape

import polars as pl

from ...schemas.wording import counted
from ...warehouse.api import Warehouse
from .findings import signal_facts

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>myodb data quality</title>
<style>
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif }
body { max-width: 70rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #8884 }
table { border-collapse: collapse; width: 100%; margin: .5rem 0 1rem }
th, td { text-align: left; vertical-align: top; padding: .3rem .6rem; border-bottom: 1px solid #8883 }
td:nth-child(n+3) { overflow-wrap: anywhere }
td:first-child { font-weight: 600; width: 4rem }
td:nth-child(4) { width: 30% }
summary { cursor: pointer; padding: .2rem 0 }
.bad td:first-child, .failed td:first-child { color: light-dark(#b3261e, #ff8a80) }
.warn td:first-child { color: light-dark(#8a5a00, #ffc857) }
.passed td:first-child { color: light-dark(#0b6bab, #7cc4f5) }
</style>
<h1>Data quality</h1>
"""
_REMEDY = "What to do"
_VALIDATIONS = """
    SELECT table_name, if(success, 'passed', 'failed') AS outcome, expectation, observed
    FROM validations WHERE corpus = ? ORDER BY table_name, success, expectation
"""


def html_report(wh: Warehouse, corpora: Sequence[str], found: pl.DataFrame) -> str:
    """`found` holds the rows of `findings` to show."""
    simulated = set(wh.sql("SELECT corpus FROM corpora WHERE simulated")["corpus"])
    parts = [_HEAD, f"<p>{escape(str(wh.root))}, commit {wh.version}</p>"]
    for corpus in corpora:
        parts.append(f"<h2>{escape(corpus)}{' (simulated)' if corpus in simulated else ''}</h2>")
        if facts := signal_facts(wh, corpus):
            parts.append(f"<p>Signal: {escape(facts)}.</p>")
        parts += ["<h3>Findings</h3>", *_findings(found.filter(corpus=corpus))]
        parts += ["<h3>Great Expectations</h3>", *_validations(wh.sql(_VALIDATIONS, [corpus]))]
    return "\n".join([*parts, "</html>\n"])


def _findings(found: pl.DataFrame) -> Iterable[str]:
    header, columns = ("Verdict", "Code", "Finding", _REMEDY), ("severity", "code", "message", "remedy")
    main, minor = (found.filter(minor=flag).select(columns).rows() for flag in (False, True))
    if main:
        yield _table(header, main)
    else:
        yield "<p>Only minor findings.</p>" if minor else "<p>Nothing found.</p>"
    if minor:
        yield f"<details><summary>{counted(len(minor), 'minor finding')}</summary>{_table(header, minor)}</details>"


def _validations(results: pl.DataFrame) -> Iterable[str]:
    if results.is_empty():
        yield "<p>Not validated yet.</p>"
    for (table,), rules in results.group_by("table_name", maintain_order=True):
        failed = rules.filter(outcome="failed").height
        outcome = f"{failed} of {counted(rules.height, 'rule')} failed" if failed else f"all {rules.height} passed"
        yield f"<details{' open' if failed else ''}><summary>{escape(table)}: {outcome}</summary>"
        yield _table(("Result", "Rule", "Observed"), rules.drop("table_name").rows())
        yield "</details>"


def _table(header: Sequence[str], rows: Iterable[Sequence[str | None]]) -> str:
    """Each row is styled by its first cell."""
    lines = ["<table><tr>", *(f"<th>{name}</th>" for name in header), "</tr>"]
    for row in rows:
        cells = [escape(cell or "") for cell in row]
        if header[-1] == _REMEDY:
            cells[-1] = re.sub("`(.*?)`", r"<code>\1</code>", cells[-1])
        lines += [f'\n<tr class="{cells[0]}">', *(f"<td>{cell}</td>" for cell in cells), "</tr>"]
    return "".join([*lines, "</table>"])

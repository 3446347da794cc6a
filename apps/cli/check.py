"""`myodb check`."""

import json
import shutil
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import UsageError
from .common import WarehouseOption, open_warehouse, say

if TYPE_CHECKING:
    import polars as pl

    from ...warehouse.api import Warehouse


def command(
    corpus: Annotated[str | None, typer.Option(metavar="NAME", help="Only this corpus.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="CODE", help="Leave out a known kind of fault. May be repeated.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page, with the Great Expectations results.")
    ] = None,
    storage: Annotated[bool, typer.Option("--storage", help="Verify the stored files' checksums instead.")] = False,
    warehouse: WarehouseOption = None,
) -> None:
    """Say what is wrong with the data, worst first. Exits 1 if anything is rated bad.

    Example:

        myodb check --corpus uka-trial --report quality.html
    """
    if storage and (corpus or ignore or report):
        raise UsageError("--storage verifies the whole warehouse. Leave out --corpus, --ignore and --report.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report writes a web page, and would overwrite {report}. Give a name that ends in .html.")
    with open_warehouse(warehouse).pinned() as wh:
        passed = _check_storage(wh, as_json) if storage else _check_data(wh, corpus, as_json, strict, ignore, report)
    raise typer.Exit(0 if passed else 1)


def _check_storage(wh: "Warehouse", as_json: bool) -> bool:
    from ...warehouse.integrity import verify

    damage = verify(wh.root)
    if as_json:
        print(json.dumps({"passed": not damage, "damaged": [asdict(item) for item in damage]}, indent=1))
    elif damage:
        print("\n".join(_printable(f"{item.path}: {item.problem}. It holds {item.holds}.") for item in damage))
        say("Restore these files from a backup, or `myodb remove` the corpus and ingest it again.")
    else:
        print(f"Every stored file of {wh.root} matches its checksum.")
    return not damage


def _check_data(
    wh: "Warehouse", corpus: str | None, as_json: bool, strict: bool, ignore: list[str] | None, report: Path | None
) -> bool:
    import polars as pl

    from ...tasks.quality.findings import advice, findings
    from ...tasks.quality.html_report import html_report

    everything, corpora = findings(wh, corpus), [corpus] if corpus else wh.corpora()
    for code in sorted(set(ignore or ()) - set(everything["code"])):
        say(f"Nothing has the code '{code}', so --ignore {code} left nothing out.")
    found = everything.filter(~pl.col("code").is_in(ignore or []))
    bad = found.filter(severity="bad").height
    # An empty warehouse must not pass: in CI it means that the ingest went elsewhere.
    passed = bool(corpora) and not (found.height if strict else bad)
    if report:
        report.write_text(html_report(wh, corpora, found), encoding="utf-8")
        say(f"Wrote {report}")
    if as_json:
        result = {"passed": passed, "findings": found.to_dicts(), "labels": advice(wh, corpus).to_dicts()}
        print(json.dumps(result, indent=1, ensure_ascii=False))
    elif corpora:
        _print_report(wh, corpora, found, advice(wh, corpus))
        ignored = f", {everything.height - found.height} ignored" if ignore else ""
        print(f"{'Passed' if passed else 'Failed'}: {bad} bad, {found.height - bad} warn{ignored}.")
    if not corpora:
        say("The warehouse is empty. Fill it with `myodb ingest PATH`, or try `myodb demo`.")
    return passed


def _print_report(wh: "Warehouse", corpora: list[str], found: "pl.DataFrame", labels: "pl.DataFrame") -> None:
    from ...schemas.wording import named

    simulated = set(wh.sql("SELECT corpus FROM corpora WHERE simulated")["corpus"])
    code_width = max(map(len, found["code"]), default=0)
    for corpus in dict.fromkeys([*found["corpus"], *corpora]):
        print(_printable(corpus) + (" (simulated)" if corpus in simulated else ""))
        rows = found.filter(corpus=corpus).select("severity", "code", "message")
        for severity, code, message in rows.iter_rows():
            _print_item(f"  {severity:<4}  {code:<{code_width}}  ", message)
        if rows.is_empty():
            print("  Nothing found.")
        recommendations = labels.filter(corpus=corpus)
        for _, recommendation, sessions in recommendations.iter_rows():
            where = (
                f" in session{'s' * (len(sessions) > 1)} {named(sessions)}"
                if sessions and recommendations.height > 1
                else ""
            )
            _print_item("  Labels: ", recommendation + where)
        print()


def _print_item(lead: str, text: str) -> None:
    width = max(shutil.get_terminal_size((120, 0)).columns, len(lead) + 40)
    indent = " " * len(lead)
    print(
        textwrap.TextWrapper(width, lead, indent, break_on_hyphens=False, break_long_words=False).fill(_printable(text))
    )


def _printable(text: str) -> str:
    """A label must not move the terminal's cursor."""
    return "".join(character if character.isprintable() else " " for character in text)

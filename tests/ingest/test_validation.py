from pathlib import Path

import polars as pl
import pytest

from myodb.schemas.contract import Column, Table
from myodb.tasks.ingest import ingest_path
from myodb.tasks.ingest.validation import audit_job
from myodb.tasks.jobs import Job, run_job
from myodb.warehouse.reference import reference_page
from myodb.warehouse.validation.gate import InvalidRows, require_valid
from myodb.warehouse.validation.suites import check
from myodb.warehouse.writer import transaction

TABLE = Table(
    "t",
    "",
    (
        Column("a", "int", "", required=True, low=0, high=9),
        Column("b", "int", ""),
        Column("kind", "text", "", values=("x", "y")),
    ),
    key=("a", "kind"),
    ordered=(("a", "b"),),
)


@pytest.mark.parametrize(
    ("row", "rule", "broken"),
    [
        ({"a": None, "b": None}, "a is not null", [1]),
        ({"a": 10, "b": 11}, "a is at least 0 and at most 9", [1]),
        ({"kind": "z"}, "kind is one of x, y", [1]),
        ({"b": 2}, "a is below b", [1]),
        ({"a": 1}, "(a, kind) is unique", [0, 1]),
    ],
)
def test_each_kind_of_rule_finds_its_rows_and_no_others(row, rule, broken):
    frame = TABLE.frame([{"a": 1, "b": 5, "kind": "x"}, {"a": 2, "b": 5, "kind": "x"} | row])
    assert {r.rule.text: r.broken_rows for r in check(TABLE, frame) if r.broken_rows} == {rule: broken}


def test_a_batch_with_an_invalid_row_commits_nothing(wh):
    def batch(wh, change):
        change.insert("ingest_issues", "c", [{"source_path": "p", "severity": "fatal", "code": "c", "message": "m"}])

    with pytest.raises(InvalidRows, match=r"severity is one of.*fatal"):
        run_job(wh, Job("bad", [batch]))
    assert wh.version == 0


def test_the_audit_finds_a_key_repeated_across_commits(wh, lab):
    ingest_path(wh, lab)
    with transaction(wh.root) as change:
        change.insert("segments", "lab", wh.table("segments", "lab").head(1))
    run_job(wh, audit_job(wh, "lab"))
    failed = wh.sql("select table_name, expectation, observed from validations where not success")
    assert failed.row(0)[:2] == ("segments", "(corpus, recording_id, segment_id) is unique")
    assert failed.height == 1
    assert failed["observed"].item().startswith("2 of 7 rows")
    assert not audit_job(wh, "lab").batches


def test_the_reference_page_is_that_of_the_contracts():
    page = Path(__file__).parents[2] / "docs" / "tables.md"
    assert page.read_text(encoding="utf-8") == reference_page(), "renew it as its first lines say"


def broken_rules(wh):
    """Audits now, whether or not a job's inputs have changed."""
    with transaction(wh.root) as change:
        change.delete("derivations", "lab", step=["validations"])
    run_job(wh, audit_job(wh, "lab"))
    return dict(wh.sql("select expectation, observed from validations where not success").iter_rows())


def test_the_audit_finds_a_key_that_two_valid_batches_share_until_one_is_gone(wh, lab):
    ingest_path(wh, lab)
    assert not broken_rules(wh)
    again = wh.table("segments", "lab").head(1).with_columns(label=pl.lit("again"))
    run_job(wh, Job("again", [lambda _, change: change.insert("segments", "lab", again)]))
    for _ in range(2):
        assert broken_rules(wh)["(corpus, recording_id, segment_id) is unique"].startswith("2 of 7 rows")
    with transaction(wh.root) as change:
        change.delete("segments", "lab", label=["again"])
    assert not broken_rules(wh)


def test_rows_that_missed_the_gate_are_counted_through_every_merger(wh, lab):
    ingest_path(wh, lab)
    row = wh.table("segments", "lab").head(1)
    for number in range(6):
        with transaction(wh.root) as change:
            start = pl.lit(-1 if number % 2 == 0 else 0)
            change.insert("segments", "lab", row.with_columns(segment_id=pl.lit(f"x{number}"), start_sample=start))
            if number % 2:
                require_valid(change)
        count = number // 2 + 1
        expected = f"{count} of {7 + number} rows break it" + "; -1" * count
        assert broken_rules(wh) == {"start_sample is at least 0": expected}
    assert len(wh.snapshot.manifest.parts_of("segments", "lab")) < 7


def test_a_row_is_validated_once_and_an_audited_file_is_not_read_again(wh, lab, monkeypatch):
    ingest_path(wh, lab)
    validated = []

    def spy(table, rows):
        validated.append(rows.height)
        return check(table, rows)

    monkeypatch.setattr("myodb.warehouse.validation.audit.check", spy)
    assert not broken_rules(wh)
    assert sum(validated) == 0
    monkeypatch.delattr("myodb.warehouse.validation.audit.read_parts")
    assert not broken_rules(wh)
    observed = wh.sql("select distinct observed from validations where table_name = 'segments'")
    assert observed.item() == "0 of 6 rows break it"

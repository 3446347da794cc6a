"""Excel and Parquet go through the same column logic as delimited text."""

import datetime
import io
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from myodb.schemas.errors import RefusedFile

NOISE = np.random.default_rng(0).normal(0, 40, (60, 3))
ROWS = [["time", "Biceps (mV)", "force", "label"], *([i / 500, *NOISE[i, :2], i // 30] for i in range(60))]
SCHEMAS = "http://schemas.openxmlformats.org"
seeded = settings(max_examples=25, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)


def cell(place, value):
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>' if value else ""
    return f'<c r="{place}"><v>{value}</v></c>'


def sheet_xml(rows):
    return "".join(
        f'<row r="{number}">' + "".join(cell(f"{chr(65 + i)}{number}", value) for i, value in enumerate(row)) + "</row>"
        for number, row in enumerate(rows, 1)
    )


def workbook(**sheets):
    """The least that is an .xlsx file. A sheet is its rows, or their XML."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        entries = links = ""
        for n, (name, rows) in enumerate(sheets.items(), 1):
            entries += f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>'
            kind = f"{SCHEMAS}/officeDocument/2006/relationships/worksheet"
            links += f'<Relationship Id="r{n}" Type="{kind}" Target="worksheets/s{n}.xml"/>'
            xml = rows if isinstance(rows, str) else sheet_xml(rows)
            archive.writestr(f"xl/worksheets/s{n}.xml", f"<worksheet><sheetData>{xml}</sheetData></worksheet>")
        relationships = f"{SCHEMAS}/officeDocument/2006/relationships"
        archive.writestr(
            "xl/workbook.xml", f'<workbook xmlns:r="{relationships}"><sheets>{entries}</sheets></workbook>'
        )
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        book = f'<Relationship Id="r" Type="{relationships}/officeDocument" Target="xl/workbook.xml"/>'
        archive.writestr("_rels/.rels", f"<Relationships>{book}</Relationships>")
    return buffer.getvalue()


def parquet(columns, metadata=None, **options):
    pq.write_table(pa.table(columns, metadata=metadata), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


CLEAN = {
    "take.xlsx": workbook(data=ROWS),
    "take.parquet": parquet({name: list(column) for name, *column in zip(*ROWS, strict=True)}),
}


@pytest.mark.parametrize("name", CLEAN)
@pytest.mark.parametrize("decimal", [None, ","])
def test_reads_like_the_same_table_as_text(read, name, decimal):
    text = read("".join(",".join(map(str, row)) + "\n" for row in ROWS)).recording
    recording = read(CLEAN[name], name, decimal=decimal).recording
    np.testing.assert_array_equal(recording.main.samples, NOISE[:, :2])
    assert (recording.main.channels, recording.main.sample_rate_hz) == (text.main.channels, 500)
    assert (recording.segments, recording.other_columns) == (text.segments, text.other_columns)


@seeded
@given(st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 2), min_size=2, max_size=20))
def test_numbers_come_back_exactly(read, rows):
    columns = dict(zip(("ch1", "ch2"), map(list, zip(*rows, strict=True)), strict=True))
    for name, content in (("a.xlsx", workbook(s=[list(columns), *rows])), ("a.parquet", parquet(columns))):
        np.testing.assert_array_equal(read(content, name, rate=100).main.samples, rows)


def test_the_sheet_is_the_evident_one_or_is_asked_for(read, refusal):
    notes, other = [["age", 31], ["height", 170]], [["a"], *([value] for value in NOISE[:, 2])]
    assert "'notes'" in read(workbook(notes=notes, data=ROWS), "a.xlsx").issues[0].message
    assert read(workbook(IMU=other, EMG=ROWS), "a.xlsx").main.sample_rate_hz == 500
    assert (
        "'one' (60 rows), 'two' (60 rows). Name one with --signal"
        in refusal(workbook(one=other, two=ROWS), "a.xlsx").message
    )
    assert read(name="a.xlsx", signal="TWO").main.sample_rate_hz == 500
    assert "Did you mean 'two'" in refusal(name="a.xlsx", signal="twoo").message


def test_any_text_format_saved_as_a_workbook(read, sample):
    def typed(text):
        return float(text) if "." in text and text.lstrip("-").replace(".", "", 1).isdigit() else text

    rows = [[line] for line in sample.preamble] + [sample.header] + [list(map(typed, row)) for row in sample.rows]
    main = read(workbook(export=rows), "a.xlsx", **sample.settings).main
    np.testing.assert_array_equal(main.samples, sample.expected)
    assert main.sample_rate_hz == pytest.approx(sample.rate)


def test_parquet_types(read):
    counts = NOISE.astype(np.int16)
    start = datetime.datetime(2024, 3, 1)
    columns = {
        "when": pa.array([start + datetime.timedelta(microseconds=500 * i) for i in range(60)], pa.timestamp("ns")),
        "emg": pa.FixedSizeListArray.from_arrays(counts.ravel(), 3),
        "gesture": pa.array(["fist"] * 40 + [None] * 20).dictionary_encode(),
        "photo": [b"x"] * 60,
    }
    reading = read(parquet(columns), "a.parquet")
    np.testing.assert_array_equal(reading.main.samples, counts, strict=True)
    assert (reading.main.sample_rate_hz, reading.main.channels[2].name) == (2000, "emg 3")
    assert [segment[1:4] for segment in reading.recording.segments] == [("fist", 0, 40)]
    assert any("photo was left out" in issue.message for issue in reading.issues)


def test_parquet_may_state_its_rate_and_must_have_a_row_a_sample(read, refusal):
    main = read(parquet({"a": [1, None, 3]}, {"sample_rate": "250"}), "a.parquet").main
    assert (main.sample_rate_hz, np.isnan(main.samples[:, 0]).tolist()) == (250, [False, True, False])
    assert refusal(parquet({"emg": NOISE.T.tolist()}), "a.parquet", rate=1).code == "bad_columns"


@pytest.mark.parametrize("name", CLEAN)
@seeded
@given(place=st.floats(0, 0.999), garbage=st.binary(max_size=6))
def test_a_damaged_file_is_read_whole_or_refused(read, refusal, name, place, garbage):
    content = CLEAN[name]
    at = max(int(place * len(content)), 8)
    assert refusal(content[:at], name).message.startswith(f"{name}: ")
    try:
        assert read(content[:at] + garbage + content[at + len(garbage) :], name).main.n_samples == 60
    except RefusedFile as refused:
        assert refused.message.startswith(f"{name}: ")


def test_files_that_claim_too_much_are_refused(refusal):
    corners = f'<row r="1">{cell("A1", 1)}</row><row r="1048576">{cell("XFD1048576", 1)}</row>'
    assert refusal(workbook(s=corners), "a.xlsx", rate=1).code in ("damaged", "too_large")
    assert refusal(parquet({"a": pa.nulls(40_000_000)}), "a.parquet", rate=1).code == "too_large"

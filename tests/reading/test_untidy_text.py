"""Every untidy form, on every text format, reads like the clean file."""

import gzip
from dataclasses import replace

import numpy as np
import pytest


def with_cells(sample, change, separator=None):
    return replace(sample, rows=[change(row) for row in sample.rows], separator=separator or sample.separator)


def decimal_commas(sample):
    return with_cells(sample, lambda row: [cell.replace(".", ",") for cell in row], ";").text


def blank_rows(sample):
    lines = sample.lines
    return "\n".join(["", *lines[:-20], "", "   ", *lines[-20:], "", ""])


def trailing_separators(sample):
    padded = with_cells(sample, lambda row: [*row, ""])
    return replace(padded, header=[*sample.header, ""] if sample.header else []).text


def in_spreadsheet(sample):
    """Saved again with bare separators in the rows below the data."""
    return sample.text + (sample.separator.strip() * (len(sample.rows[-1]) - 1) + "\n") * 3


FORMS = {
    "clean": lambda s: s.text,
    "utf-8 mark": lambda s: s.text.encode("utf-8-sig"),
    "utf-16": lambda s: s.text.encode("utf-16"),
    "utf-16 big-endian": lambda s: b"\xfe\xff" + s.text.encode("utf-16-be"),
    "utf-16 unmarked": lambda s: s.text.encode("utf-16-le"),
    "utf-32": lambda s: s.text.encode("utf-32"),
    "cp1252": lambda s: s.text.encode("cp1252"),
    "crlf": lambda s: s.text.replace("\n", "\r\n"),
    "cr": lambda s: s.text.replace("\n", "\r"),
    "cr cr": lambda s: s.text.replace("\n", "\r\r"),
    "cr crlf": lambda s: s.text.replace("\n", "\r\r\n"),
    "mixed line ends": lambda s: s.text.replace("\n", "\r\n", 9).replace("\n", "\r", 3),
    "no last line end": lambda s: s.text.rstrip("\n"),
    "zeros after the end": lambda s: s.text + "\0" * 100,
    "decimal commas": decimal_commas,
    "tabs": lambda s: replace(s, separator="\t").text,
    "titles": lambda s: (
        "Pilot study, day 2\nExported by the lab\n\n" + s.text if len(s.rows[-1]) > 3 else "\n" + s.text
    ),
    "a title": lambda s: "# Pilot study 2\n" + s.text,
    "blank rows": blank_rows,
    "separator rows": in_spreadsheet,
    "padded header": lambda s: replace(s, header=[f"  {name} " for name in s.header]).text,
    "re-cased header": lambda s: replace(s, header=[name.upper().replace("ΜV", "µV") for name in s.header]).text,
    "padded cells": lambda s: with_cells(s, lambda row: [f" {cell} " for cell in row]).text,
    "quoted cells": lambda s: with_cells(s, lambda row: [f'"{cell}"' for cell in row]).text,
    "trailing separators": trailing_separators,
    "gzip": lambda s: gzip.compress(s.text.encode()),
}


def described(reading):
    streams = reading.recording.streams
    channels = [(channel.name.lower(), channel.kind, channel.unit) for stream in streams for channel in stream.channels]
    return reading.format, channels, [stream.samples.shape for stream in streams], reading.recording.segments


@pytest.mark.parametrize("form", FORMS)
def test_reads_like_the_clean_file(read, sample, form):
    clean = read(sample.text, f"clean/{sample.name}", **sample.settings)
    untidy = read(FORMS[form](sample), f"sessão 1 (cópia)/{sample.name}", **sample.settings)
    assert untidy.format == sample.format
    np.testing.assert_array_equal(untidy.main.samples, sample.expected)
    assert untidy.main.sample_rate_hz == pytest.approx(sample.rate)
    assert described(untidy) == described(clean)
    assert untidy.recording.recording_id.startswith("sessão 1 (cópia)/")
    assert untidy.warnings <= {"encoding_assumed"}


@pytest.mark.parametrize("lost", [2, 3])
def test_a_last_line_cut_short_is_left_out_with_a_warning(read, refusal, sample, lost):
    if sample.counts_its_rows:
        assert refusal(sample.text[:-lost], sample.name).code == "truncated"
        return
    reading = read(sample.text[:-lost], sample.name, **sample.settings)
    assert "last_line_cut" in reading.warnings
    np.testing.assert_array_equal(reading.main.samples, sample.expected[:-1])


@pytest.mark.parametrize("gap", ["NaN", "n/a", ""])
def test_a_gap_is_kept_and_counted(read, sample, gap):
    if sample.format == "openbci-sd" or (len(sample.rows[-1]) == 1 and not gap):
        pytest.skip("cannot occur: hexadecimal has no such cell, and one empty cell is a blank row")
    column = next(i for i, cell in enumerate(sample.rows[-10]) if cell and float(cell) == sample.expected[-10, 0])
    rows = [list(row) for row in sample.rows]
    rows[-10][column] = gap
    reading = read(replace(sample, rows=rows).text, sample.name, **sample.settings)
    expected = sample.expected.astype(float)
    expected[-10, 0] = np.nan
    np.testing.assert_array_equal(reading.main.samples, expected)
    assert any(issue.code == "missing_samples" and ": 1 in " in issue.message for issue in reading.issues)


def test_a_header_without_rows_is_refused(refusal, sample):
    lines = sample.lines[: -len(sample.expected)]
    assert refusal("\n".join(lines), sample.name, **sample.settings).message.startswith(f"{sample.name}: ")

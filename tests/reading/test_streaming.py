"""A file read in tiny blocks gives what it gives when read whole."""

import gzip
import io
import runpy
from contextlib import contextmanager
from pathlib import Path
from tempfile import mkdtemp

import edfio
import numpy as np
import pytest
import soundfile
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from myodb.schemas import long_array
from myodb.schemas.errors import RefusedFile
from myodb.schemas.long_array import LongArray, spill
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import blockwise, find_sources, limits, read, read_source
from myodb.tasks.reading.read import stream_source
from myodb.tasks.reading.text import long_text, table
from myodb.warehouse.rows import content_hash

hdf5 = runpy.run_path(Path(__file__).with_name("binary_files.py"))["hdf5"]

SEEDS = st.integers(0, 2**32 - 1)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))


@contextmanager
def tiny_blocks(n_bytes=200, n_values=60):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "BLOCK_BYTES", n_bytes)
        patch.setattr(long_array, "BLOCK_VALUES", n_values)
        patch.setattr(table, "_SMALL_BYTES", 0)  # No file that streams is small.
        # A helper process would not see these sizes.
        patch.setattr(read, "read_isolated", lambda reader, file, *_: reader(file))
        yield


def outcome(source, options, scratch=None):
    """All that a reading holds, or its refusal; and the reading."""
    try:
        reading = stream_source(source, options, scratch) if scratch else read_source(source, options)
    except RefusedFile as refusal:
        return refusal.message, None
    recordings = [
        (r.recording_id, content_hash(r), r.segments, r.other_columns, [(s.duration_s, s.channels) for s in r.streams])
        for r in reading.recordings
    ]
    return (reading.format, reading.issues, recordings), reading


def read_both_ways(tmp_path, files, block_bytes=200, **options):
    """The streamed recording, once it is known to equal the whole one; None if both are refused alike."""
    folder, options = Path(mkdtemp(dir=tmp_path)), CorpusSettings.model_validate(options)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    source = next(source for source in find_sources(folder, options) if source.format != "stray")
    with tiny_blocks(block_bytes):
        streamed, reading = outcome(source, options, Path(mkdtemp(dir=tmp_path)))
        assert streamed == outcome(source, options)[0]
    return reading and reading.recordings[0]


def is_streamed(recording):
    return isinstance(recording.main.samples, LongArray)


def edf_file(rng, is_bdf, n_records):
    signal_type, file_type = (edfio.BdfSignal, edfio.Bdf) if is_bdf else (edfio.EdfSignal, edfio.Edf)
    signals = []
    for number in range(rng.integers(1, 5)):
        rate, reach = int(rng.choice([20, 50, 50])), round(float(rng.uniform(1, 900)), 2)
        values = rng.uniform(-reach, reach, rate * n_records)
        signals.append(signal_type(values, rate, label=f"EMG {number}", physical_range=(-reach - 3, reach)))
    notes = [edfio.EdfAnnotation(round(at, 2), 0.5, "fist") for at in rng.uniform(0, n_records, rng.integers(0, 4))]
    content = io.BytesIO()
    file_type(signals, annotations=notes if rng.random() < 0.8 else None).write(content)
    return content.getvalue()


@examples(40)
@given(
    SEEDS, st.booleans(), st.sampled_from(["clean", "paused", "unfinished", "cut", "gzip", "drop", "skip", "onsets"])
)
def test_edf_and_bdf(tmp_path, seed, is_bdf, case):
    rng = np.random.default_rng(seed)
    content = edf_file(rng, is_bdf, n_records=8)
    saved = {
        "paused": content.replace(b"DF+C", b"DF+D").replace(b"+7\x14\x14", b"+9\x14\x14"),
        "unfinished": content[:236] + b"-1      " + content[244:-5],
        "cut": content[:-5],
        "gzip": gzip.compress(content[:300]) + gzip.compress(content[300:]) + bytes(300),
    }.get(case, content)
    options = {"drop": {"drop": ["EMG 1"]}, "skip": {"skip_rows": 33}, "onsets": {"segmentation": {}}}.get(case, {})
    recording = read_both_ways(tmp_path, {"take.edf": saved}, int(rng.integers(1, 1500)), **options)
    if case == "cut":
        assert recording is None
    elif case != "drop":
        assert is_streamed(recording)
    if case == "clean":
        expected = {s.label: s.data for s in (edfio.read_bdf if is_bdf else edfio.read_edf)(content).signals}
        for position, channel in enumerate(recording.main.channels):
            assert np.asarray(recording.main.samples[:, position]).tobytes() == expected[channel.name].tobytes()


@pytest.mark.parametrize("dtype", ["int16", "int24be", "uint8", "float32"])
def test_bare_samples(tmp_path, dtype):
    content = np.random.default_rng(0).bytes(3 * 12 * 400)  # As floats, some are infinite or NaN.
    assert is_streamed(read_both_ways(tmp_path, {"take.bin": content}, dtype=dtype, n_channels=3, rate=100))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_U8", "FLOAT"])
@pytest.mark.parametrize("names", [["take.wav"], ["take/ch1.wav", "take/ch2.wav"]])
def test_wav(tmp_path, subtype, names):
    rng, files = np.random.default_rng(0), {}
    for name in names:
        content = io.BytesIO()
        soundfile.write(content, rng.uniform(-1, 1, (333, 2 // len(names))), 1000, subtype, format="WAV")
        files[name] = content.getvalue()
    assert is_streamed(read_both_ways(tmp_path, files))


@examples(20)
@given(SEEDS, st.sampled_from(["16", "212", "80", "24", "310"]), st.sampled_from(["", "x2"]))
def test_wfdb(tmp_path, seed, layout, twice):
    rng = np.random.default_rng(seed)
    n_frames = int(rng.integers(20, 90))
    lines = [f"take 3 500 {n_frames}"]
    lines += [f"take.dat {layout}{twice * (n < 2)} 21.7({n})/mV 12 0 0 77 0 EMG {n}" for n in range(3)]
    counts = bytes(rng.choice([0, 128, 8, 77, 254], 1800).tolist())  # Some spell the mark of a missing sample.
    files = {"take.hea": "\n".join(lines).encode(), "take.dat": counts}
    recording = read_both_ways(tmp_path, files, int(rng.integers(1, 900)))
    assert is_streamed(recording)
    (tmp_path / "take.hea").write_bytes(files["take.hea"])
    (tmp_path / "take.dat").write_bytes(counts)
    expected = wfdb.rdrecord(tmp_path / "take", smooth_frames=False).e_p_signal[0]
    assert np.asarray(recording.main.samples[:, 0]).tobytes() == expected.tobytes()


def hdf5_trees():
    rng, rows = np.random.default_rng(0), np.arange(700)
    emg, times = rng.normal(0, 1, (700, 4)), rows / 500 + (rows > 300)
    records = np.zeros(700, [("time", "f8"), ("emg_left", ">f4", 2), ("emg_right", ">f4", 2)])
    records["time"], records["emg_left"], records["emg_right"] = times, emg[:, :2], emg[:, 2:]
    yield {"emg": emg, "time": times, "label": rows // 100, "force": emg[:, 0], "repetition": rows // 350}
    yield {"emg": (emg.T * 99).astype(np.int16), "glove": emg.T[:2]}
    yield {"emg": emg[:, :1].astype(np.float16).repeat(2, axis=0)}
    yield {"emg1": emg[:, 0], "emg2": np.where(rows == 5, np.inf, emg[:, 1])[None], "counter": rows}
    yield {"data": np.column_stack([times, emg, rows // 100])}
    yield {"session": {"timeseries": records}}


@pytest.mark.parametrize("tree", list(hdf5_trees()))
def test_hdf5(tmp_path, tree):
    assert is_streamed(read_both_ways(tmp_path, {"take.h5": hdf5(tree)}, rate=500))


def time_cells(rng, n_rows):
    steps = np.full(n_rows, 0.002)
    steps += rng.choice([0, 0, 1e-5, 1e-3]) * rng.random(n_rows)
    steps[rng.integers(0, n_rows, rng.choice([0, 0, 2]))] = rng.choice([0.5, -0.1])
    seconds = steps.cumsum()
    clock = (86399.8 + seconds) % 86400
    return [
        ("time", [f"{t:.6f}" for t in seconds]),
        ("t", [f"{t * 1000:.1f}" for t in seconds]),
        ("timestamp", ["0", *(f"{1.7e9 + t:.4f}" for t in seconds[1:])]),
        ("clock", [f"{t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:07.4f}" for t in clock]),
    ][rng.integers(4)]


def table_lines(rng, n_rows, delimiter):
    columns = [(f"emg{n}", [f"{x:.3f}" for x in rng.normal(0, 50, n_rows)]) for n in range(rng.integers(1, 4))]
    rows = np.arange(n_rows)
    if rng.random() < 0.7:
        columns.insert(0, time_cells(rng, n_rows))
    extras = [
        ("counter", [str(row % 256) for row in rows]),
        ("label", [["rest", "mão", "3", "3.0", ""][row // 37 % 5] for row in rows]),
        ("repetition", [str(row // 100) for row in rows]),
        ("subject", ["007"] * n_rows),
        ("remark", ["" if row < n_rows - 30 else "late" for row in rows]),
    ]
    columns += [extra for extra in extras if rng.random() < 0.3]
    lines = [delimiter.join(cells) for cells in zip(*(cells for _, cells in columns), strict=True)]
    if delimiter == ";" and rng.random() < 0.5:
        lines = [line.replace(".", ",") for line in lines]
    return [delimiter.join(name for name, _ in columns)] * int(rng.random() < 0.8) + lines


def spoil(rng, lines, delimiter):
    at = int(rng.choice([rng.integers(1, len(lines)), len(lines) - 1], p=[0.8, 0.2]))
    cells = lines[at].split(delimiter)
    place = rng.integers(len(cells))
    odd_cells = ["", "NaN", "inf", "n/a", "oops", "1,234", "1.234", "−5", " 7 ", '"8"', '"a\nb"', '"', "1 234", "\v"]
    changed = [delimiter.join([*cells[:place], cell, *cells[place + 1 :]]) for cell in odd_cells]
    odd_lines = ["", "# pause", lines[0], lines[at][:4], lines[at] + delimiter + "9", delimiter * (len(cells) - 1)]
    lines[at] = str(rng.choice(changed + odd_lines))


@examples(150)
@given(SEEDS, st.sampled_from(",,;\t "), st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]), st.integers(0, 3))
def test_delimited_text(tmp_path, seed, delimiter, line_end, n_faults):
    rng = np.random.default_rng(seed)
    lines = table_lines(rng, int(rng.choice([120, 480])), delimiter)
    for _ in range(n_faults):
        spoil(rng, lines, delimiter)
    text = str(rng.choice(["", "", f"Gerät 1{line_end}"])) + line_end.join(lines) + rng.choice([line_end, "", "\x1a"])
    content = text.encode(str(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])), "replace")
    options = {"rate": 500} if rng.random() < 0.6 else {}
    recording = read_both_ways(tmp_path, {"take.csv": content}, int(rng.integers(300, 3000)), **options)
    if recording and not n_faults:
        assert is_streamed(recording)


def test_a_table_longer_than_its_head_and_tail(tmp_path, monkeypatch):
    monkeypatch.setattr(long_text, "_TAIL_BYTES", 70_000)
    monkeypatch.setattr(long_text, "HEAD_BYTES", 20_000)
    lines = ["time,emg", *(f"{row / 1000:.3f},{np.sin(row):.5f}" for row in range(9000)), "9.000,0.1"]
    lines[7000] = "6.999,oops"
    recording = read_both_ways(tmp_path, {"take.csv": "\n".join(lines).encode()}, 30_000)
    assert is_streamed(recording)
    assert recording.main.n_samples == 9000


@pytest.mark.parametrize("block_bytes", [1, 7, 30, 500])
def test_logs_that_were_appended_to_each_other(tmp_path, block_bytes):
    log = "a,b\n" + "".join(f"{np.sin(row):.3f},{np.cos(row):.3f}\n" for row in range(60))
    text = log + log + "a,b\n" + log
    assert is_streamed(read_both_ways(tmp_path, {"take.csv": text.encode()}, block_bytes, rate=100))


def test_only_a_file_that_is_read_whole_has_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    lines = ["a,b", *(f"{np.sin(row):.4f},{np.cos(row):.4f}" for row in range(300))]
    (tmp_path / "plain.csv").write_text("\n".join(lines))
    (tmp_path / "quoted.csv").write_text("\n".join([*lines, '1,"2', '3"']))
    options = CorpusSettings(rate=100)
    plain, quoted = find_sources(tmp_path, options)
    with tiny_blocks():
        assert stream_source(plain, options, tmp_path).recordings[0].main.n_samples == 300
        with pytest.raises(RefusedFile, match="must be read whole, since it has a quoted cell"):
            stream_source(quoted, options, tmp_path)


@examples(30)
@given(SEEDS, st.integers(1, 700))
def test_sums_and_medians_equal_numpys_to_the_last_bit(tmp_path, seed, length):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 1, length).round(int(rng.choice([0, 12])))
    (long,) = spill(tmp_path, [[values[:5]], [values[5:]]])
    with tiny_blocks():
        assert blockwise.mean(long) == values.mean()
        assert blockwise.median(long) == np.median(values)
        assert np.array_equal(blockwise.differences(long), np.diff(values))


@examples(60)
@given(
    st.lists(
        st.lists(st.sampled_from(["0", "1", "2", "-0", "-7", "1.5", "2e3", "05"]), min_size=3, max_size=3), min_size=1
    )
)
def test_the_quick_road_for_small_files_without_a_header_changes_nothing(tmp_path, rows):
    (tmp_path / "take.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    options = CorpusSettings(rate=100)
    (source,) = find_sources(tmp_path, options)
    quick = outcome(source, options)[0]
    with tiny_blocks():
        assert outcome(source, options)[0] == quick

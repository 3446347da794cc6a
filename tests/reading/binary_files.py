"""Writers for the binary formats. Those made with `struct` follow the format's specification, not a library."""

import io
import struct

import h5py
import numpy as np
import scipy.io


def saved(save, *args, **keywords):
    save(buffer := io.BytesIO(), *args, **keywords)
    return buffer.getvalue()


def npy(values):
    return saved(np.save, values)


def cells(*items):
    """A MATLAB cell array of one row."""
    return np.fromiter(items, object, len(items))


def _flat(tree, prefix=""):
    for name, value in tree.items():
        if isinstance(value, np.ndarray) and value.dtype == object and isinstance(value[0], str):
            value = value.astype(str)
        if isinstance(value, np.ndarray) and value.dtype == object:
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}/")
        else:
            yield f"{prefix}{name}", value


def npz(tree):
    return saved(np.savez_compressed, **dict(_flat(tree)))


def hdf5(tree, attributes=None):
    with h5py.File(buffer := io.BytesIO(), "w", track_order=True) as file:
        for path, value in _flat(tree):
            is_texts = isinstance(value, np.ndarray) and value.dtype.kind == "U"
            file[path] = value.astype(object) if is_texts else value
        for path, values in (attributes or {}).items():
            file[path].attrs.update(values)
    return buffer.getvalue()


def mat5(tree, compressed=True):
    return saved(scipy.io.savemat, tree, do_compression=compressed)


def mat73(tree):
    """Axes in reverse, text as 16-bit codes, cells as references into `#refs#`."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                put(node, field, member)
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]),
                "char",
            )
        elif np.asarray(value).dtype == object:
            store = group.file.require_group("#refs#")
            references = [[put(store, f"r{len(store)}", item).ref] for item in value]
            node, kind = group.create_dataset(name, data=references, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in tree.items():
            put(file, name, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + buffer.getvalue()[128:]


CONTAINERS = {"take.mat": mat5, "take73.mat": mat73, "take.h5": hdf5, "take.npz": npz}


def c3d(counts, rate, labels, units=(), *, scale=1.0, offset=0, per_frame=1, first_frame=1, events=(), extra=()):
    """counts: (time, channel) int16 or float32. One marker. events: (context, label, seconds)."""
    is_float, width, n_frames = counts.dtype.kind == "f", counts.shape[1], len(counts) // per_frame
    point_scale, last_frame = -1.0 if is_float else 1.0, first_frame + n_frames - 1
    parameters = [
        ("POINT", "USED", np.int16(1)),
        ("POINT", "SCALE", np.float32(point_scale)),
        ("POINT", "RATE", np.float32(rate / per_frame)),
        ("ANALOG", "USED", np.int16(width)),
        ("ANALOG", "RATE", np.float32(rate)),
        ("ANALOG", "GEN_SCALE", np.float32(2)),
        ("ANALOG", "SCALE", np.full(width, scale / 2, np.float32)),
        ("ANALOG", "OFFSET", np.full(width, offset, np.int16)),
        ("ANALOG", "LABELS", list(labels)),
        ("ANALOG", "UNITS", list(units) or ["V"] * width),
        ("TRIAL", "ACTUAL_START_FIELD", np.array([first_frame], "<i4").view("<i2")),
        ("TRIAL", "ACTUAL_END_FIELD", np.array([last_frame], "<i4").view("<i2")),
        *extra,
    ]
    if events:
        contexts, names, seconds = zip(*events, strict=True)
        times = np.float32([divmod(moment, 60) for moment in seconds])
        parameters += [
            ("EVENT", "CONTEXTS", list(contexts)),
            ("EVENT", "LABELS", list(names)),
            ("EVENT", "TIMES", times),
        ]

    def entry(name, group, body):
        return struct.pack("<bb", len(name), group) + name.encode() + struct.pack("<h", len(body) + 3) + body + b"\0"

    groups = list(dict.fromkeys(group for group, _, _ in parameters))
    section = b"".join(entry(group, -number, b"") for number, group in enumerate(groups, 1))
    for group, name, value in parameters:
        if isinstance(value, list):
            longest = max(map(len, value))
            kind, shape, data = -1, (longest, len(value)), "".join(text.ljust(longest) for text in value).encode()
        else:
            kind, shape, data = value.dtype.itemsize, value.shape[::-1], value.tobytes()
        section += entry(name, groups.index(group) + 1, struct.pack("<bB", kind, len(shape)) + bytes(shape) + data)
    n_blocks = (len(section) + 6) // 512 + 1
    words = 1, width * per_frame, min(first_frame, 65535), min(last_frame, 65535), 0
    header = struct.pack("<BB5HfHHf", 2, 80, *words, point_scale, n_blocks + 2, per_frame, rate / per_frame)
    frames = np.pad(counts.reshape(n_frames, -1), ((0, 0), (4, 0)))
    return (
        header.ljust(512, b"\0")
        + (bytes([1, 80, n_blocks, 84]) + section).ljust(512 * n_blocks, b"\0")
        + frames.tobytes()
    )


def xdf(*streams):
    """A stream is a dict of name, type, rate, times and values (an array, or texts), and perhaps labels and offset."""

    def counted(number):
        return struct.pack("<BI", 4, number)

    def chunk(tag, body):
        return counted(len(body) + 2) + struct.pack("<H", tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, stream in enumerate(streams, 1):
        values, identity = stream["values"], struct.pack("<I", number)
        if isinstance(values, list):
            kind, width, rows = "string", 1, [counted(len(text.encode())) + text.encode() for text in values]
        else:
            kind, width = values.dtype.name.replace("float64", "double64"), values.shape[1]
            rows = [row.tobytes() for row in values]
        channels = "".join(
            f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in stream.get("labels", ())
        )
        header = (
            f"<info><name>{stream['name']}</name><type>{stream['type']}</type><channel_count>{width}</channel_count>"
            f"<nominal_srate>{stream['rate']}</nominal_srate><channel_format>{kind}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        content += chunk(2, identity + header.encode())
        for moment in (stream["times"][0], stream["times"][-1] + 1):
            content += chunk(4, identity + struct.pack("<dd", moment, stream.get("offset", 0)))
        samples = b"".join(struct.pack("<Bd", 8, time) + row for time, row in zip(stream["times"], rows, strict=True))
        content += chunk(3, identity + counted(len(rows)) + samples)
    return content


def acq(channels, rate, markers=(), scale=1.0):
    """Revision 42. channels: (name, unit, int16 counts, divider of the rate). markers: (sample, text)."""
    content = struct.pack("<hiihhhd", 0, 42, 2976, len(channels), 0, 0, 1000 / rate).ljust(2976, b"\0")
    for number, (name, unit, counts, divider) in enumerate(channels):
        header = bytearray(256)
        struct.pack_into("<ih40s", header, 0, 256, number, name.encode("latin-1"))
        struct.pack_into("<20siddh", header, 68, unit.encode("latin-1"), len(counts), scale, 0, number)
        struct.pack_into("<h", header, 250, divider)
        content += header
    content += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(channels)
    ticks = np.concatenate([np.arange(len(counts)) * divider for _, _, counts, divider in channels])
    content += np.concatenate([counts for _, _, counts, _ in channels])[np.argsort(ticks, kind="stable")].tobytes()
    items = b"".join(struct.pack("<ihhhh", at, 0, 0, 0, len(text)) + text.encode() + b"\0" for at, text in markers)
    return content + struct.pack("<ii", len(items), len(markers)) + items + b"\x44\x33\x22\x11".ljust(100, b"\0")


def wfdb_header(counts, rate, names, *, gain=200, baseline=0, unit="mV", signal_file="take.dat"):
    """For interleaved int16 counts."""
    sums = counts.sum(axis=0, dtype=np.int16)
    lines = [f"take {len(names)} {rate} {len(counts)}"]
    for name, first, total in zip(names, counts[0], sums, strict=True):
        lines.append(f"{signal_file} 16 {gain}({baseline})/{unit} 16 0 {first} {total} 0 {name}")
    return ("\n".join(lines) + "\n").encode()

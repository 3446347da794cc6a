import gzip

import pytest

from myodb.schemas.errors import RefusedFile
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.reading import read_path

# A fixed time: these bytes become test ids, which every worker must collect alike.
FIRST, SECOND = gzip.compress(b"a,b\n1,2\n3,4\n", mtime=0), gzip.compress(b"5,6\n", mtime=0)


def samples(folder, content):
    (folder / "take.csv.gz").write_bytes(content)
    [reading] = read_path(folder, CorpusSettings(rate=100))
    return reading.recordings[0].main.samples.tolist()


def test_joined_and_padded_gzip_files_read_whole(tmp_path):
    assert samples(tmp_path, FIRST + b"\0\0" + SECOND + b"\0") == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize("content", [FIRST + SECOND[:-3], FIRST[:-8] + b"\xff" * 8, FIRST + b"stray bytes after it"])
def test_a_cut_or_altered_member_is_refused(tmp_path, content):
    with pytest.raises(RefusedFile, match="gzip data is"):
        samples(tmp_path, content)

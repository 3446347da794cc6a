"""Downloads are tested against a server of our own on loopback, never the real address."""

import gzip
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from myodb import MyodbError
from myodb.schemas.project import load_project
from myodb.tasks.ingest.fetch.catalogue import CATALOGUE, PublicCorpus, find_public
from myodb.tasks.ingest.fetch.download import download
from myodb.tasks.reading import read_path


class Tiny(PublicCorpus):
    checksums = {"day/a.csv": hashlib.sha256(b"1,2\n").hexdigest()}  # noqa: RUF012


TINY = Tiny("tiny", "", "", "", "owner/repo", "abc", "data/")
ADDRESS = "/owner/repo/abc/data/day/a.csv"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Maps a path to the answers still to give: bytes, or an error's status."""
    answers = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = answers[self.path].pop(0) if answers.get(self.path) else 404
            self.send_response(answer if isinstance(answer, int) else 200)
            self.end_headers()
            self.wfile.write(b"" if isinstance(answer, int) else answer)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("MYODB_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("MYODB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr("pooch.core.time.sleep", lambda _: None)
        yield answers
        server.shutdown()


def fetch(folder):
    return download(TINY, folder, lambda *_: None)


def published(corpora, name, path):
    file = corpora / name / path
    return file.read_bytes() if file.exists() else gzip.decompress(file.with_name(f"{file.name}.gz").read_bytes())


def test_it_retries_and_then_serves_from_the_cache(mirror, tmp_path):
    mirror[ADDRESS] = [503, b"cut", b"1,2\n"]
    for folder in ("first", "second"):
        fetch(tmp_path / folder)
        assert (tmp_path / folder / "day" / "a.csv").read_bytes() == b"1,2\n"


@pytest.mark.parametrize(("answer", "cause"), [(b"other", "does not match its checksum"), (404, "answered 404")])
def test_a_bad_download_leaves_nothing(mirror, tmp_path, answer, cause):
    mirror[ADDRESS] = [answer] * 3
    with pytest.raises(MyodbError, match=cause):
        fetch(tmp_path / "out")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_users_own_file_is_not_overwritten(mirror, tmp_path):
    mirror[ADDRESS] = [b"1,2\n"]
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "a.csv").write_text("mine")
    with pytest.raises(MyodbError, match="differs from the published"):
        fetch(tmp_path)
    assert (tmp_path / "day" / "a.csv").read_text() == "mine"


@pytest.mark.parametrize(("name", "advice"), [("uka-trial", "Ask its authors"), ("ninapro-db1", "their own site")])
def test_a_corpus_that_is_not_offered_points_to_its_authors(name, advice):
    with pytest.raises(MyodbError, match=advice):
        find_public(name)


def test_the_armband_corpus_arrives_with_its_labels(mirror, corpora, tmp_path, monkeypatch):
    corpus = find_public("myo-armband")
    one_session = {path: digest for path, digest in corpus.checksums.items() if path.startswith("Male0/Test1/")}
    monkeypatch.setattr(PublicCorpus, "checksums", one_session)
    for path in one_session:
        mirror[f"/{corpus.repository}/{corpus.commit}/{corpus.folder}{path}"] = [published(corpora, corpus.name, path)]
    download(corpus, tmp_path / "myo", lambda *_: None)
    found = {r.recording_id: r for reading in read_path(tmp_path / "myo", corpus.settings) for r in reading.recordings}
    take = found["Male0/Test1/classe_19"]
    assert (len(found), take.subject, take.session, take.label, take.repetition) == (
        28,
        "Male0",
        "Test1",
        "hand closed",
        2,
    )


@pytest.mark.parametrize(
    ("name", "part", "count"), [("electrode-shift", "subject0/training", 25), ("grip-force", "", 18)]
)
def test_the_settings_read_the_published_files(corpora, name, part, count):
    readings = list(read_path(corpora / name, find_public(name).settings, corpora / name / part))
    assert sum(len(reading.recordings) for reading in readings) == count
    assert not [issue for reading in readings for issue in reading.issues if issue.severity != "info"]


@pytest.mark.parametrize("corpus", CATALOGUE, ids=lambda corpus: corpus.name)
def test_the_checksums_are_those_of_the_real_files(corpora, corpus):
    assert len(corpus.checksums) == sum(path.is_file() for path in (corpora / corpus.name).rglob("*"))
    for path, digest in corpus.checksums.items():
        assert hashlib.sha256(published(corpora, corpus.name, path)).hexdigest() == digest


def test_the_command_gives_credit_and_a_ready_project(mirror, corpora, cli, tmp_path):
    corpus = find_public("commands")
    for path in corpus.checksums:
        mirror[f"/{corpus.repository}/{corpus.commit}/dist/saves/{path}"] = [published(corpora, "commands", path)]
    done = cli("fetch", "commands")
    assert done.returncode == 0
    assert "Mateus de Aquino Batista" in done.stdout and "BSD-3-Clause" in done.stdout
    settings = load_project(tmp_path / "myodb.yaml").corpora["commands"]
    assert (settings.rate, len(list(settings.path.rglob("*.csv")))) == (250, 18)

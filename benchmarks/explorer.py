"""How soon each page of the explorer is ready, on ten copies of uka-trial and on a simulated two-hour recording.

    python benchmarks/explorer.py [WAREHOUSE]

A page is ready when its script has ended and headless Chromium has drawn its charts, timed from the click on a link.
Warm is the median of three later visits. Each is also given as a ratio to the lightest view, a run that does not exist.
WAREHOUSE keeps what is built, for the next time. The exit status is 1 if a warm page misses the limit.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright
from support import corpora_folder

from myodb.schemas.recording import Channel, Recording, Segment, Stream
from myodb.schemas.settings import CorpusSettings
from myodb.tasks.features import feature_job
from myodb.tasks.features.specs import load_feature_spec
from myodb.tasks.ingest import store_recordings
from myodb.tasks.jobs import run_job, run_jobs
from myodb.tasks.quality import quality_jobs
from myodb.tasks.readers import read_path
from myodb.tasks.recipes import load_recipe
from myodb.tasks.training import current_run, preparation_jobs, train_run
from myodb.warehouse.api import Warehouse

LIMIT_S = 2.0
COPIES = 10
LIGHTEST = "models?run=none"
VIEWS = {
    "Overview": "?corpus=uka",
    "Recordings": "recordings?corpus=uka",
    "Data quality": "quality?corpus=uka",
    "Data quality, duplicates": "quality?corpus=uka&tab=duplicates",
    "Data quality, splits": "quality?corpus=uka&tab=splits",
    "Alignment": "alignment?corpus=uka",
    "Alignment, words": "alignment?corpus=uka&tab=words",
    "Features": "features?corpus=uka",
    "SQL": "sql",
    "Two hours, signal": "recordings?corpus=long",
    "Two hours, cleaned": "recordings?corpus=long&cleaning=cleaned",
    "Two hours, spectrum": "recordings?corpus=long&view=spectrum",
    "Two hours, spectrogram": "recordings?corpus=long&view=spectrogram",
    "Two hours, scalogram": "recordings?corpus=long&view=scalogram",
    "Two hours, features": "features?corpus=long",
    "Two hours, a run": "models?run={run}",
}
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_FOLLOW = """path => {
    const link = Object.assign(document.createElement('a'), {className: 'link', href: './' + path});
    document.body.append(link); link.click(); link.remove();
}"""
# Every visit starts from the lightest view, whose notice shows which of the two is on screen.
_READY = """path => decodeURIComponent(location.href).endsWith('/' + path)
    && document.querySelector('[data-test-script-state="notRunning"]')
    && !document.querySelector('[data-testid=stSkeleton], [data-stale=true]')
    && document.body.innerText.includes("has no run 'none'") == path.endsWith('=none')
    && [...document.querySelectorAll('[data-testid=stPlotlyChart]')].every(chart => chart.querySelector('.main-svg'))"""


def two_hours() -> Recording:
    """Eight channels at 1 kHz, with a class every two seconds that strengthens one channel."""
    rng, size = np.random.default_rng(0), 2000
    classes = rng.integers(0, 3, 3600)
    samples = rng.standard_normal((len(classes), size, 8), np.float32)
    samples[np.arange(len(classes)), :, classes] *= 1.1
    segments = [Segment("label", "abc"[name], n * size, (n + 1) * size) for n, name in enumerate(classes)]
    channels = [Channel(f"emg{n}", unit="mV") for n in range(8)]
    return Recording("two-hours", [Stream("emg", samples.reshape(-1, 8), 1000, channels)], segments)


def build(wh: Warehouse) -> str:
    """Gives the id of a run on the long recording."""
    if "uka" not in wh.corpora():
        readings = read_path(corpora_folder() / "uka-trial", CorpusSettings())
        originals = [recording for reading in readings for recording in reading.recordings]
        for copy in range(COPIES):
            store_recordings(wh, "uka", [replace(r, recording_id=f"{copy}/{r.recording_id}") for r in originals])
    if "long" not in wh.corpora():
        store_recordings(wh, "long", [two_hours()])
    for corpus in wh.corpora():
        run_jobs(wh, quality_jobs(wh, corpus))
    run_job(wh, feature_job(wh, "uka", *load_feature_spec("HTD", ["select.tier=phone"])))
    recipe = load_recipe("lda", ["windows.step=200ms"])
    run_jobs(wh, preparation_jobs(wh, "long", recipe))
    return current_run(wh, "long", recipe) or train_run(wh, "long", recipe, lambda *_: None)


@contextmanager
def explorer(root: Path) -> Iterator[Page]:
    command = [sys.executable, "-m", "myodb", "explore", "--no-browser", "--warehouse", str(root)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, sync_playwright() as playwright:
        try:
            announced = server.stdout and re.search(r"http://\S+", server.stdout.readline())
            if not announced:
                sys.exit("The explorer did not start.")
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.set_default_timeout(300_000)
            page.goto(f"{announced[0]}/{LIGHTEST}")
            page.wait_for_function(_READY, arg=LIGHTEST)
            yield page
        finally:
            server.terminate()


def seconds_to(page: Page, path: str) -> float:
    start = time.perf_counter()
    page.evaluate(_FOLLOW, path)
    page.wait_for_function(_READY, arg=path, polling=25)
    seconds = time.perf_counter() - start
    if page.get_by_test_id("stException").count() or page.get_by_text("This view cannot be shown").count():
        sys.exit(f"{path} failed: {page.get_by_test_id('stMain').inner_text()}")
    return seconds


def measure(root: Path) -> bool:
    with Warehouse(root) as wh:
        run = build(wh)
    visits, returns = {}, []
    with explorer(root) as page:
        for title, path in VIEWS.items():
            times = [(seconds_to(page, path.format(run=run)), seconds_to(page, LIGHTEST)) for _ in range(4)]
            visits[title] = times[0][0], statistics.median(there for there, _ in times[1:])
            returns += [back for _, back in times]
    lightest = statistics.median(returns)
    print(f"{'View':<28}{'first (s)':>10}{'warm (s)':>10}{'warm / lightest':>17}")
    for title, (first, warm) in visits.items():
        print(f"{title:<28}{first:>10.2f}{warm:>10.2f}{warm / lightest:>17.1f}")
    slowest = max(warm for _, warm in visits.values())
    print(f"The lightest view takes {lightest:.2f} s, and the slowest warm one {slowest / LIMIT_S:.0%} of the limit.")
    return slowest <= LIMIT_S


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if measure(Path(sys.argv[1] if sys.argv[1:] else scratch)) else 1)

"""The corpora that `myodb fetch` knows. `checksums/<name>.txt` lists each one's files with their SHA-256."""

from dataclasses import dataclass, field
from pathlib import Path

from ....schemas.errors import MyodbError, UsageError, suggest
from ....schemas.settings import CorpusSettings


@dataclass(frozen=True)
class PublicCorpus:
    """`folder` is the corpus's place in the GitHub repository at that commit."""

    name: str
    about: str
    credit: str
    licence: str
    repository: str
    commit: str
    folder: str
    settings: CorpusSettings = field(default_factory=CorpusSettings)

    @property
    def checksums(self) -> dict[str, str]:
        lines = (Path(__file__).parent / "checksums" / f"{self.name}.txt").read_text(encoding="utf-8").splitlines()
        return {path: digest for path, _, digest in (line.partition(" ") for line in lines)}


CATALOGUE = (
    PublicCorpus(
        "uka-sample",
        "five silent utterances of EMG-UKA, as pickles",
        "EMG-UKA corpus by Michael Wand, Matthias Janke and Tanja Schultz; pickled by Rosello, Toman and Agarwala",
        "MIT (that of the repository that holds this copy)",
        "nipunagarwala/cs224s_final_project",
        "b84316a4684335272d01e5e1bd2922b0b5090f78",
        "sample-data/",
    ),
    PublicCorpus(
        "subvocal-words",
        "444 subvocal and voiced words, one channel",
        "Brian Coe",
        "MIT",
        "bwc126/MLND-Subvocal",
        "b4697ec6ed9f6922045728219ee568442eafe77c",
        "simple-svr-data/",
    ),
    PublicCorpus(
        "lower-limb",
        "22 people walking, sitting and standing: four muscles and the knee angle",
        "Universidad Militar Nueva Granada and TecnoParque SENA",
        'a copy of the UCI repository\'s "EMG dataset in Lower Limb": see its terms there',
        "sudharsanbaskars/Action-Classification-From-Lower-Limb-EMG-Signal",
        "9d70917adb403cecb8dd89e37c82293271c9de8f",
        "",
    ),
    PublicCorpus(
        "commands",
        "three people voicing, mouthing or subvocalising three words",
        "Mateus de Aquino Batista",
        "BSD-3-Clause",
        "MateusAquino/subvocalization-emg",
        "63834282beaddea660f74870b342ddf778404934",
        "dist/saves/",
        CorpusSettings(rate=250, pattern="{subject}/{mode}/*.csv"),
    ),
)


def find_public(name: str) -> PublicCorpus:
    for corpus in CATALOGUE:
        if corpus.name == name:
            return corpus
    if name in ("uka-trial", "uka"):
        raise MyodbError(
            "The EMG-UKA trial corpus states no licence to pass it on. Ask its authors, Michael Wand, Matthias Janke "
            "and Tanja Schultz of the Cognitive Systems Lab, then run `myodb ingest` on its folder. "
            "`myodb fetch uka-sample` gives five of its utterances."
        )
    raise UsageError(f"There is no public corpus '{name}'. {suggest(name, (corpus.name for corpus in CATALOGUE))}")

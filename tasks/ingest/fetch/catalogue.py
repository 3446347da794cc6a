"""The corpora that `myodb fetch` knows. `checksums/<name>.txt` lists each one's files with their SHA-256."""

from dataclasses import dataclass, field
from pathlib import Path

from ....schemas.errors import MyodbError, UsageError, suggest
from ....schemas.settings import CorpusSettings


@dataclass(frozen=True)
class PublicCorpus:
    """`folder` is the corpus's place in the GitHub repository at that commit.

    listing: the text of a `metadata.csv` to write beside the files, for labels that the source gives only as a rule.
    """

    name: str
    about: str
    credit: str
    licence: str
    repository: str
    commit: str
    folder: str
    settings: CorpusSettings = field(default_factory=CorpusSettings)
    listing: str = ""

    @property
    def checksums(self) -> dict[str, str]:
        lines = (Path(__file__).parent / "checksums" / f"{self.name}.txt").read_text(encoding="utf-8").splitlines()
        return {path: digest for path, _, digest in (line.partition(" ") for line in lines)}


def _myo_listing() -> str:
    """The 28 files of a session go through the seven gestures four times."""
    gestures = (
        "neutral",
        "radial deviation",
        "wrist flexion",
        "ulnar deviation",
        "wrist extension",
        "hand closed",
        "hand open",
    )
    rows = [f"classe_{number}.dat,{gestures[number % 7]},{number // 7}\n" for number in range(28)]
    return "".join(["file,label,repetition\n", *rows])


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
    PublicCorpus(
        "myo-armband",
        "ten of the source's people making seven gestures, with a Myo armband",
        "Côté-Allard et al. 2019",
        "GPL-3.0",
        "UlysseCoteAllard/MyoArmbandDataset",
        "4de3efef85356fbf565d96a150f386d99165cfee",
        "EvaluationDataset/",
        CorpusSettings(rate=200, dtype="int16", n_channels=8, pattern="{subject}/{session}/*.dat"),
        _myo_listing(),
    ),
    PublicCorpus(
        "electrode-shift",
        "21 people making five gestures, before and after their armband was shifted",
        "the authors of LibEMG",
        "none stated: ask the authors before you pass it on",
        "LibEMG/CIILData",
        "b7230dd253b3cd2c2603f5fdeb0c3711551ba19f",
        "ElectrodeShift/",
        CorpusSettings(
            rate=200,
            pattern="{subject}/{session}/R_{repetition}_C_{label}.csv",
            label_map={"0": "close", "1": "open", "2": "no motion", "3": "extension", "4": "flexion"},
        ),
    ),
    PublicCorpus(
        "grip-force",
        "18 recordings of eight channels, with the force of the grip",
        "Bruno Dutra",
        "none stated: ask the author before you pass it on",
        "brunoodutra/My_Thesis",
        "5c1083b2b0562f8471640ee10c8a207c9bf2803a",
        "EMG_Data_and_Force_signals/EMG_force_datalog/",
        CorpusSettings(rate=200),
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
    if name.startswith("ninapro"):
        raise MyodbError(
            "NinaPro's authors publish it on their own site, and not at a commit that can be pinned. "
            "Download its .mat files there, then run `myodb ingest` on their folder: they need no flags."
        )
    raise UsageError(f"There is no public corpus '{name}'. {suggest(name, (corpus.name for corpus in CATALOGUE))}")

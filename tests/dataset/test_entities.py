from itertools import product

import pytest

from bcidata.dataset.entities import EntityIndex
from bcidata.dataset.files import File

LABELS = (("", "task-a_", "task-b_"), ("", "run-1_", "run-2_", "run-3_"), ("", "space-x_"))
NAMES = [f"{sub}{''.join(rest)}eeg.json" for sub in ("", "sub-1_") for rest in product(*LABELS)]


@pytest.mark.parametrize("count", [10, len(NAMES)], ids=["scanned", "indexed"])
def test_lookups_equal_a_comparison_with_every_file(count):
    files = list(map(File.at, NAMES[:count]))
    index = EntityIndex(files)
    for name in [*NAMES, "run-2_sub-1_eeg.edf", "sub-2_acq-q_eeg.edf"]:
        own = File.at(name).entities
        assert index.agreeing(own) == [
            f for f in files if all(own.get(k, v) == v for k, v in f.entities.items())
        ]
        for free in ((), ("space",)):
            assert index.applying_to(own, free) == [
                f for f in files if all(own.get(k) == v or k in free for k, v in f.entities.items())
            ]


def test_a_lookup_does_not_look_at_other_runs():
    class Counting:
        looks = 0

        def __init__(self, run):
            self.run = str(run)

        @property
        def entities(self):
            Counting.looks += 1
            return {"sub": "1", "run": self.run}

    files = list(map(Counting, range(500)))
    index = EntityIndex(files)
    for file in files:
        assert index.applying_to(file.entities) == index.agreeing(file.entities) == [file]
    assert Counting.looks < 10 * len(files)

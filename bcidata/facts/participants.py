"""The participants, their sessions and their entries in the tables."""

from collections import defaultdict

from bcidata.dataset.json_files import answered
from bcidata.facts.base import NotApplicable, fact
from bcidata.facts.dataset import DatasetFacts
from bcidata.measure.statements import is_evasion

PARTICIPANTS = "participants.tsv"


@fact
def sessions(dataset: DatasetFacts) -> dict[str, set[str]]:
    """The session folders of each subject who has EEG or iEEG."""
    dataset.require_whole()
    found = defaultdict(set)
    for file in dataset.tree.recordings:
        if file.path.startswith("sub-") and file.session:
            found[file.session.partition("/")[0]].add(file.session)
    if not found:
        raise NotApplicable
    return dict(found)


def column(dataset: DatasetFacts, *names: str) -> dict[str, str | None]:
    """Each such subject's answer in the first of `names` that has one.

    What changes over time, such as age, may stand in a subject's sessions table instead.
    """
    found: dict[str, str | None] = dict.fromkeys(sessions(dataset))
    for subject, cell in _answers(dataset, PARTICIPANTS, names):
        if (subject := f"sub-{subject.removeprefix('sub-')}") in found:
            found[subject] = found[subject] or cell
    for subject in [subject for subject, cell in found.items() if cell is None]:
        own = _answers(dataset, f"{subject}/{subject}_sessions.tsv", names)
        found[subject] = own[0][1] if own else None
    return found


def _answers(dataset: DatasetFacts, path: str, names: tuple[str, ...]) -> list[tuple[str, str]]:
    if not (file := dataset.tree.files.get(path)):
        return []
    table = dataset.table(file)
    headings = {heading.casefold(): heading for heading in table.columns}
    columns = (table.cells(headings.get(name.casefold(), name)) for name in names)
    ids = table.cells("participant_id")
    return [row for cells in columns for row in zip(ids, cells, strict=True) if _says(row[1])]


def _says(cell: str) -> bool:
    return answered(cell) and (cell[0].isdigit() or not is_evasion(cell))


def days(dataset: DatasetFacts, subject: str) -> int:
    """On how many dates a subject without session folders was recorded."""
    rows = _answers(dataset, f"{subject}/{subject}_scans.tsv", ("acq_time",))
    return len({time[:10] for _, time in rows})

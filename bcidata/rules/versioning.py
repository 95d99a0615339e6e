"""Whether the dataset has a version that means something, and processed data name their origin."""

import posixpath
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import Any
from urllib.parse import unquote

from bcidata.dataset.changes import Release, version_key
from bcidata.dataset.files import File
from bcidata.dataset.json_files import answered
from bcidata.dataset.manifest import MANIFEST
from bcidata.dataset.tree import DESCRIPTION
from bcidata.errors import Flaw, ReadError
from bcidata.facts import provenance
from bcidata.facts import provenance as versions
from bcidata.facts.base import NoEvidence, NotApplicable, NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.messages import Text, excerpt, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import (
    ERROR,
    WARNING,
    Evidence,
    Fault,
    Results,
    across_files,
    rule,
    whole_dataset,
)
from bcidata.rules.provenance import change

_FORM = say("In CHANGES, head each version like `1.0.0 2025-03-14`, with its changes below.")


@whole_dataset(rule("versioning.version-missing", ERROR, _FORM))
def version_missing(dataset: DatasetFacts) -> Results:
    """The dataset has no version and no change record.

    Both are read from `CHANGES`.
    """
    if not versions.change_record(dataset):
        yield Fault(say("there is no CHANGES file"))


@whole_dataset(rule("versioning.changes-invalid", ERROR, _FORM))
def changes_invalid(dataset: DatasetFacts) -> Results:
    """The change record does not make sense.

    It must hold a version, each only once and in order, newest or oldest first. Dates must be
    possible, and must not run backwards. A version without a date or a note, or dated in the
    future, is a warning.
    """
    if not (record := versions.change_record(dataset)):
        raise NotChecked(say("CHANGES gives no version"))
    if not record.releases:
        yield Fault(record.unreadable or say("no line starts with a version"), path=record.path)
    for release, message in _contradictions(record.releases):
        yield Fault(message, path=record.path, line=release.line)
    for release in record.releases:
        if gap := _gap(release):
            yield Fault(gap, path=record.path, line=release.line, severity=WARNING)


def _key(release: Release) -> tuple[Any, ...]:
    return version_key(release.version) or ()


def _contradictions(releases: list[Release]) -> Iterator[tuple[Release, Text]]:
    distinct: dict[tuple[Any, ...], Release] = {}
    for each in releases:
        if each.impossible_date:
            yield each, say("the date of version {version} does not exist", version=each.version)
        if distinct.setdefault(_key(each), each) is not each:
            yield each, say("version {version} is listed twice", version=each.version)
    steps = list(pairwise(distinct.values()))
    rising = [step for step in steps if _key(step[0]) < _key(step[1])]
    falling = [step for step in steps if _key(step[0]) > _key(step[1])]
    if astray := min(rising, falling, key=len):
        above, below = astray[0]
        names = {"below": below.version, "above": above.version}
        yield below, say("version {below} is out of order after {above}", **names)
        return  # a mistyped version would seem to have the wrong date as well
    for older, newer in pairwise(sorted((r for r in distinct.values() if r.days), key=_key)):
        if older.days and newer.days and newer.days[1] < older.days[0] <= _tomorrow():
            names = {"newer": newer.version, "older": older.version}
            yield newer, say("version {newer} is dated before version {older}", **names)


def _gap(release: Release) -> Text | None:
    version = release.version
    if not release.dated:
        return say("version {version} has no date", version=version)
    if release.days and release.days[0] > _tomorrow():
        return say("version {version} is dated in the future", version=version)
    if not release.described:
        return say("version {version} does not say what changed", version=version)
    return None


def _tomorrow() -> date:
    """Which is today already, in some time zones."""
    return date.today() + timedelta(days=1)


_MISMATCH = rule(
    "versioning.version-mismatch",
    ERROR,
    say("Make the newest version in CHANGES the one that is given elsewhere, then seal again."),
    """CHANGES, the description and the manifest give different versions.

    In the description, `DatasetVersion` and `Version` count, also inside `BCI`, and so does
    the version in an OpenNeuro DOI.""",
)


@whole_dataset(_MISMATCH)
def described_otherwise(dataset: DatasetFacts) -> Results:
    current = versions.current_version(dataset)
    for field, given in versions.described_versions(dataset).items():
        if version_key(given) != version_key(current):
            message = say(
                "{field} gives version {given}, but the newest in CHANGES is {current}",
                field=field,
                given=given,
                current=current,
            )
            yield Fault(message, path=DESCRIPTION)


@whole_dataset(_MISMATCH)
def sealed_otherwise(dataset: DatasetFacts) -> Results:
    current = versions.current_version(dataset)
    sealed = provenance.manifest(dataset).dataset_version
    if sealed is None:
        message = say("sealed without a version, but CHANGES now gives {current}", current=current)
        yield Fault(message, path=MANIFEST)
    elif version_key(sealed) != version_key(current):
        message = say(
            "sealed as version {sealed}, but the newest in CHANGES is {current}",
            sealed=sealed,
            current=current,
        )
        yield Fault(message, path=MANIFEST)


def _changed(file: FileFacts) -> bool:
    file.dataset.require_whole()
    if not provenance.is_sealed(file.dataset):
        raise NoEvidence(say("the dataset is not sealed, so a change cannot be seen"))
    return change(file) is not None


@across_files(
    _changed,
    rule(
        "versioning.changed-without-version",
        ERROR,
        say("Run `bcidata seal` with a new `--version`, and a `--message` on what changed."),
    ),
)
def changed_without_version(dataset: DatasetFacts, changed: dict[File, bool]) -> Results:
    """The content has changed since the seal, but the version has not.

    Two different datasets now go by one version. The `provenance` rules name the files.
    """
    current = versions.current_version(dataset)
    if version_key(provenance.manifest(dataset).dataset_version or "") != version_key(current):
        return
    files = provenance.inventory(dataset)
    counts = {
        "changed": sum(changed.values()),
        "missing": len(files.missing),
        "added": len(files.added),
    }
    if any(counts.values()):
        yield Fault(
            say(
                "still version {version}, although files differ from the seal: "
                "{changed} changed, {missing} missing, {added} added",
                version=current,
                **counts,
            )
        )
    elif dataset.tree.refused:
        raise NotChecked(say("a folder cannot be listed"))


_SOURCE = rule(
    "versioning.source-missing",
    ERROR,
    say("List the raw data under `SourceDatasets`, each with its `URL` or `DOI` and `Version`."),
    """Processed data do not name their source.

    This holds for a dataset whose `DatasetType` is `derivative`, and for each one directly in
    `derivatives/`. A folder there without a description gives `no-evidence`.""",
    passed=Outcome.DECLARED,
)
_STEPS = rule(
    "versioning.steps-missing",
    ERROR,
    say("List each step under `GeneratedBy`, with its `Name`, `Version` and `Description`."),
    """Processed data do not name the steps that made them.

    This holds for the same datasets as `versioning.source-missing`.""",
    passed=Outcome.DECLARED,
)


@whole_dataset(_SOURCE, _STEPS)
def origins(dataset: DatasetFacts) -> Results:
    dataset.require_whole()
    derived = versions.derived_descriptions(dataset)
    for path, description in derived.items():
        if isinstance(description, dict):
            yield from _origin(path, description)
        elif isinstance(description, ReadError):
            if description.flaw is not Flaw.CONTENT_ABSENT:  # no format rule looks in there
                yield Fault(description.reason, path=path)
            yield Evidence(say("a derivative's description cannot be read"), Outcome.NOT_CHECKED)
        else:
            note = say("a folder in derivatives/ has no dataset_description.json")
            yield Evidence(note, Outcome.NO_EVIDENCE)
    if str(dataset.stated("DatasetType")).strip().lower().startswith("derivative"):
        yield from _origin(DESCRIPTION, dataset.description)
    elif not derived:
        raise NotApplicable(say("the dataset holds no processed data"))


def _origin(path: str, description: dict[str, Any]) -> Results:
    if not answered(description.get("SourceDatasets")):
        yield Fault(say("SourceDatasets names no source"), path=path, rule=_SOURCE.id)
    if not versions.names_steps(description):
        message = say("GeneratedBy lists no step, or one without a Name")
        yield Fault(message, path=path, rule=_STEPS.id)


# Processed data can be traced back to the raw data.


_ELSEWHERE = Evidence(say("a source lies outside this dataset"), Outcome.DECLARED)


@whole_dataset(
    rule(
        "versioning.source-unresolved",
        ERROR,
        say("Point `SourceDatasets` and `Sources` at raw data that exist, in a released version."),
    )
)
def source_unresolved(dataset: DatasetFacts) -> Results:
    """Processed data name a source that is not there.

    In `derivatives/`, a relative `URL` under `SourceDatasets` must exist, and the `Version` of
    this dataset must be in its `CHANGES`. In a derivative that is validated itself, so must the
    `Sources` of each recording. A link that leaves the dataset is not followed, and is `declared`.
    """
    dataset.require_whole()
    derived = {p: d for p, d in provenance.derived_descriptions(dataset).items() if type(d) is dict}
    if str(dataset.stated("DatasetType")).strip().lower().startswith("derivative"):
        derived[DESCRIPTION] = dataset.description
        yield from _recordings(dataset)
    if not derived:
        raise NotApplicable
    for path, description in derived.items():
        if not (sources := _listed(description.get("SourceDatasets"))):
            yield Evidence(say("SourceDatasets names no source"), Outcome.NO_EVIDENCE)
        for source in sources:
            yield from _source(dataset, path, source) if isinstance(source, dict) else [_ELSEWHERE]


def _listed(value: Any) -> list[Any]:
    return list(filter(answered, value if isinstance(value, list) else [value]))


def _inside(folder: str, link: Any) -> str | None:
    """A relative link as a path from the dataset's root; None if it leads elsewhere."""
    if not isinstance(link, str) or not answered(link):
        return None
    link = unquote(link).removeprefix("file://").removeprefix("file:").removeprefix("bids::")
    if not link.startswith((".", "sourcedata", "derivatives", "sub-")) or ":" in link:
        return None
    path = posixpath.normpath(posixpath.join(folder, link.replace("\\", "/")))
    return None if path.split("/")[0] == ".." else path


def _source(dataset: DatasetFacts, path: str, source: dict[str, Any]) -> Results:
    target, version = _inside(posixpath.dirname(path), source.get("URL")), source.get("Version")
    if target is None:
        yield _ELSEWHERE
    elif not provenance.holds(dataset, target):
        yield Fault(say("the source {link} does not exist", link=excerpt(source["URL"])), path=path)
    elif target == "." and isinstance(version, str) and (key := version_key(version)):
        record = provenance.change_record(dataset)
        known = {version_key(each.version) for each in record.releases} if record else set()
        if known and key not in known:
            message = say("the source's version {version} is not in CHANGES", version=version)
            yield Fault(message, path=path)


def _recordings(dataset: DatasetFacts) -> Results:
    links = dataset.stated("DatasetLinks")
    for file in filter(dataset.tree.governs, dataset.tree.recordings):
        for link in map(str, _listed(dataset.sidecar(file).get("Sources"))):
            target = _inside("", link)
            if link.startswith("bids:") and not link.startswith("bids::"):
                name, _, rest = link.removeprefix("bids:").partition(":")
                if not isinstance(links, dict) or name not in links:
                    message = say("DatasetLinks does not say where {name} is", name=excerpt(name))
                    yield Fault(message, path=DESCRIPTION)
                    continue
                target = (base := _inside("", links[name])) and _inside(base, f"./{rest}")
            elif not link.startswith("bids::"):
                target = None  # an old-style path counts from the raw dataset's root
            if target is None:
                yield _ELSEWHERE
            elif not provenance.holds(dataset, target):
                message = say("the source {link} does not exist", link=excerpt(link, 200))
                yield Fault(message, path=file.path)

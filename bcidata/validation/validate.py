"""`bcidata.validate`: run the checks and build the report."""

import os
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING, Any

from bcidata.dataset.files import File
from bcidata.dataset.tree import Dataset
from bcidata.errors import UsageError
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.file import FileFacts
from bcidata.facts.file_form import only_searched
from bcidata.facts.masking import MASK, masker, shows_unreviewed
from bcidata.formats import suffixes
from bcidata.formats.base import require_stated
from bcidata.formats.raw_input import is_raw, saved
from bcidata.messages import say
from bcidata.paths import writing_in
from bcidata.report.finding import Finding, Ignore
from bcidata.report.report import Report, in_language
from bcidata.report.sections import Section
from bcidata.report.translation import require_language
from bcidata.rules.bids import summary_of
from bcidata.settings.config import Settings, load_settings
from bcidata.settings.roster import read_roster
from bcidata.temporary import temporary_folder
from bcidata.validation.baseline import Baseline
from bcidata.validation.cache.key import Cache
from bcidata.validation.engine import Result, check_dataset, distinct_verdicts, drop_repeats
from bcidata.validation.identity import described, stamps, with_hashes
from bcidata.validation.outcomes import requirements
from bcidata.validation.plan import SKIPPED_PLUGINS, Plan, plugin_formats
from bcidata.validation.schedule import gather
from bcidata.validation.verdicts import with_verdicts

if TYPE_CHECKING:
    from mne.io import BaseRaw

_UNNUMBERED = re.compile(rf"{re.escape(MASK)}(?!\d)")  # subjects have their numbers already
_UNREVIEWED = Section(
    "sharing",
    say("Before you share this report"),
    (
        say(
            "Identifiers that were found are masked, but it may show text that no one has reviewed."
        ),
    ),
)


def validate(
    path: "str | os.PathLike[str] | BaseRaw",
    profile: str | os.PathLike[str] | None = None,
    select: Iterable[str] = (),
    ignore: Iterable[str] = (),
    quick: bool = False,
    *,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any = None,
    baseline: str | os.PathLike[str] | None = None,
    hashed: bool = False,
    lang: str = "en",
    allow_plugins: bool = False,
    rate: float | None = None,
    unit: str | None = None,
    roster: str | os.PathLike[str] | None = None,
) -> Report:
    """Check a BIDS dataset, any part of one, a lone recording or a folder of raw recordings.

    Parameters
    ----------
    path : path-like or mne.io.Raw
        The dataset, folder or file. A `Raw` is checked as it is now, as a lone recording.
    profile : str or path-like, optional
        A name or a file. By default that of the dataset's `.bcidata.toml`, else "bci".
    select, ignore : iterable of str
        Rule ids and categories to run, or to leave out.
    quick : bool
        Read headers and sidecars only.
    jobs : int, optional
        How many cores to use. By default all.
    cache : bool
        Do not read unchanged files again.
    scheduler : str or dask.distributed.Client, optional
        A cluster whose workers check the files.
    baseline : path-like, optional
        An earlier JSON report, whose findings are set aside.
    hashed : bool
        Skip the cache and compute the dataset's checksum from every byte, as signing needs.
    lang : {"en", "zh"}
        The language of the report's sentences.
    allow_plugins : bool
        Run the Python code that the dataset's `.bcidata.toml` names as plug-ins.
    rate : float, optional
        The sampling rate in Hz of recordings in CSV files.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the channels for which a CSV or XDF file names none.
    roster : path-like, optional
        A table of the participants (`name`, `id`, `birth_date`), to search for in every spelling.

    Returns
    -------
    Report
        Whatever is wrong with the files is a finding in it.

    Raises
    ------
    UsageError
        If an argument or a setting is wrong.
    """
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int) or jobs < 1):
        raise UsageError(f"jobs must be a whole number from 1, not {jobs!r}")
    lang = require_language(lang)
    if is_raw(path):
        if scheduler is not None:
            raise UsageError("a cluster cannot see a Raw; save it to a file that the workers share")
        with saved(path) as file:
            report = validate(
                file, profile, select, ignore, quick, jobs=jobs, cache=False, baseline=baseline,
                hashed=hashed, lang=lang, roster=roster,
            )  # fmt: skip
        return replace(report, root=None)
    tree = Dataset.around(path)
    settings = load_settings(tree.root, profile, select, ignore, quick, allow_plugins=allow_plugins)
    require_stated(rate, unit)
    settings = replace(settings, rate=rate, unit=unit, roster=read_roster(roster))
    known = Baseline(baseline)
    with plugin_formats(settings) as added:
        tree = Dataset.around(path) if added else tree
        if not tree.bids and not tree.recordings and not tree.refused:
            raise UsageError(
                f"{os.fspath(path)} holds neither a BIDS dataset nor a recording "
                f"({', '.join(suffixes())})"
                + (f"\n{SKIPPED_PLUGINS}" if settings.skipped_plugins else "")
            )
        before = stamps(tree) if hashed else {}
        cache = cache and not hashed
        report = run_checks(tree, settings, jobs=jobs, cache=cache, scheduler=scheduler)
    report = replace(known.applied_to(report), root=tree.root)
    return in_language(with_hashes(report, path, before) if hashed else report, lang)


def run_checks(
    tree: Dataset,
    settings: Settings,
    *,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: Any = None,
    only: Container[File] | None = None,
    details: bool = True,
) -> Report:
    plan = Plan(settings)
    dataset = DatasetFacts(tree, settings)
    work = {file: kind for file, kind in _work(tree).items() if only is None or file in only}
    searched = only_searched(tree, work) if plan.searches and only is None else []
    files = work | dict.fromkeys(searched, False)
    with closing(Cache(dataset, files)) if cache else nullcontext() as cached:
        results = gather(files, dataset, plan, jobs=jobs, cached=cached, scheduler=scheduler)
        drop_repeats(results)
        recall = cached.of_dataset if cached else None
        whole = check_dataset(dataset, results, plan, recall)
        report = _report(dataset, plan, work, results, whole, details)
        about = described(dataset, report, results, recall)
    return replace(report, dataset=about)


def _report(
    dataset: DatasetFacts,
    plan: Plan,
    work: dict[File, bool],
    results: dict[File, Result],
    whole: Result,
    details: bool,
) -> Report:
    verdicts = distinct_verdicts([*results.values(), whole])
    skipped = [Ignore("plugins", plan.skipped_note)] if plan.skipped_note else []
    recordings = {name(r.path): r for r, name in _placed(results) if r.path} if details else {}
    report = Report(
        findings=(*dict.fromkeys([*_findings(results), *whole.findings]),),
        requirements=tuple(requirements(plan, verdicts, whole.signals)),
        profile=plan.settings.profile.name,
        recordings=sum(work.values()),
        files=len(work),
        quick=plan.settings.quick,
        ignored=(*skipped, *(_masked(each, dataset) for each in plan.settings.ignores)),
        limits=plan.settings.changed_limits,
        required=plan.settings.required,
        sketches={path: dict(r.sketches) for path, r in recordings.items() if r.sketches},
    )
    report = with_verdicts(report, plan, dataset.tree, verdicts, recordings)
    fired = plan.rules.keys() & {finding.rule for finding in report.findings}
    headings: dict[str, str] = {name: summary_of(plan.rules[name]) for name in fired}
    descriptions: dict[str, str] = {name: plan.rules[name].description for name in fired}
    if "privacy.unreviewed" in fired or any(shows_unreviewed(f, dataset) for f in report.findings):
        report = replace(report, sections=(_UNREVIEWED,))
    return replace(report, headings=headings, descriptions=descriptions)


def _work(tree: Dataset) -> dict[File, bool]:
    """The files to check, each with whether it is a recording.

    A recording brings the sidecars that apply to it, and a sidecar the recordings.
    """
    recordings = set(tree.recordings)
    chosen = {file for file in (*tree.files.values(), *recordings) if tree.in_scope(file.path)}
    if tree.scope:
        asked = set(chosen)
        for recording in recordings:
            family = {*tree.parts(recording), *tree.inherited(recording)}
            if not asked.isdisjoint(family):
                chosen |= family
    return {file: file in recordings for file in sorted(chosen, key=lambda file: file.path)}


def _placed(results: dict[File, Result]) -> Iterator[tuple[Result, Callable[[str], str]]]:
    """Tell apart files and folders whose names are masked, by their place in the sorted list."""
    places: dict[str, int] = {}
    folders: dict[str, int] = {}
    for file, result in results.items():
        place = places[file.folder] = places.get(file.folder, 0) + 1
        among = folders.setdefault(file.folder, len(folders) + 1)
        yield result, partial(_numbered, among, "" if file.entities else str(place))


def _numbered(among: int, place: str, path: str) -> str:
    folder, slash, name = path.rpartition("/")
    folder = _UNNUMBERED.sub(f"{MASK}{among}", folder, count=1)
    return folder + slash + name.replace(MASK, f"{MASK}{place}", 1)


def _findings(results: dict[File, Result]) -> Iterator[Finding]:
    for result, numbered in _placed(results):
        for finding in result.findings:
            masked = MASK in finding.path
            yield replace(finding, path=numbered(finding.path)) if masked else finding


def _masked(ignore: Ignore, dataset: DatasetFacts) -> Ignore:
    """A config names the very files that hold identifiers, and the report lists it."""
    reason, paths = ignore.reason, []
    for path in ignore.paths or (".",):
        mask = masker(FileFacts(File.at(path), dataset))
        paths.append(mask(f"/{path}").removeprefix("/"))
        if (hidden := mask(reason)) != reason:
            reason = hidden
    return Ignore(ignore.rule, reason, tuple(paths) if ignore.paths else ())


# Validate a dataset as it will be once some files are written, without writing into it.


def validate_with(tree: Dataset, pending: Mapping[str, bytes], settings: Settings) -> Report:
    """`pending` is the new content, by path. No cache is used: every recording is read."""
    with temporary_folder() as folder:
        stand_ins = {path: Path(folder, path) for path in pending}
        for path, place in stand_ins.items():
            place.parent.mkdir(parents=True, exist_ok=True)
            with writing_in(Path(gettempdir())):
                place.write_bytes(pending[path])
        listed = (path for path in pending if not path.startswith("."))
        folders = (path.rpartition("/")[0] for path in pending if "/" in path)
        listing = replace(
            tree.listing,
            paths=sorted({*tree.listing.paths, *listed}),
            folders=list(dict.fromkeys([*tree.listing.folders, *folders])),
            stand_ins=stand_ins,
        )
        return run_checks(Dataset(tree.root, listing, bids=tree.bids), settings, cache=False)

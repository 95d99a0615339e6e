"""The git pre-commit hook: validate the staged files."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from bcidata.dataset.files import File, Listing, is_of_tools, is_unfinished
from bcidata.dataset.git import SUBMODULE, Index
from bcidata.dataset.staged import laid_out, names_under, staged_dataset
from bcidata.dataset.tree import DESCRIPTION, Dataset, lineage
from bcidata.errors import UsageError
from bcidata.formats import companion_headers, formats_for_name, is_recording, suffixes
from bcidata.measure.identifiers import Identifier
from bcidata.paths import real_path
from bcidata.recording.files import absent_reason
from bcidata.report.finding import Finding, Severity
from bcidata.report.report import Report
from bcidata.report.verdicts import QUESTIONS, SAFE, STANDARD, Verdict, combined, passes_gate
from bcidata.rules.base import RULES
from bcidata.rules.provenance import INTERRUPTED, UNFINISHED_WORK
from bcidata.settings.config import Settings, load_settings
from bcidata.settings.roster import read_roster
from bcidata.validation.baseline import Baseline
from bcidata.validation.plan import ANY_SIGNAL, Plan, plugin_formats
from bcidata.validation.validate import run_checks

_IDENTIFYING = tuple(f"privacy.{kind}" for kind in Identifier)
_UNSEARCHED, _ABSENT = "privacy.unsearched", "format.content-absent"
# A dataset whose description is gone is still known by its recordings.
_ROOT = re.compile(rf"(|.*?/)(?:{DESCRIPTION}|sub-[^/]+/(?:ses-[^/]+/)?i?eeg/sub-[^/]+)")


class Options(NamedTuple):
    profile: str | None = None
    select: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    quick: bool = False
    require: tuple[str, ...] = ()
    allow_plugins: bool = False
    roster: Path | None = None
    details: bool = True  # whether the report needs the sketches and verdicts of each recording

    def settings(self, root: Path) -> Settings:
        settings = load_settings(
            root,
            self.profile,
            self.select,
            self.ignore,
            self.quick,
            allow_plugins=self.allow_plugins,
        )
        required = self.require or settings.required
        return replace(settings, required=required, roster=read_roster(self.roster))


def check_commit(
    index: Index, roots: Sequence[Path], options: Options, baseline: Path | None
) -> tuple[Report, bool]:
    """One report for the datasets at `roots`, or else for all in the repository.

    Its paths are relative to the repository. With it comes whether the commit is blocked, which
    each dataset decides by its own config.
    """
    known = Baseline(baseline)
    folders = [_folder(index, root) for root in roots] or _datasets(index)
    # A commit is asked about what it touches. A run by hand, as in CI, is asked about everything.
    touched = set(index.staged if index.committing and index.staged else index.entries)
    touched |= index.staged.keys()
    reports = [
        (folder, _dataset(index, folder, touched, options))
        for folder in folders
        if any(path.startswith(folder) for path in touched)
    ]
    if not roots:
        reports.append(("", _stray_recordings(index, folders, touched, options)))
    new = [_new(report, folder, known, index) for folder, report in reports]
    checked = [folder for folder, report in reports if report.profile]
    if not (unfinished := _unfinished(index, checked)):
        return _joined(new), not all(map(passes_gate, new))
    joined = _joined(new)
    others = (finding for finding in joined.findings if finding.rule != INTERRUPTED.id)
    verdicts = combined([joined.verdicts, {SAFE: Verdict.INCOMPLETE, STANDARD: Verdict.FAILED}])
    return replace(joined, findings=(*unfinished, *others), verdicts=verdicts), True


def _unfinished(index: Index, folders: list[str]) -> list[Finding]:
    """Work folders block a commit whatever the settings: half a change would pass for whole.

    They hide from git, so the disk is asked too.
    """
    found = {
        above
        for path in index.entries
        if ".bcidata-" in path
        for above in lineage(path)
        if is_unfinished(above.rpartition("/")[2])
    }
    for folder in folders:
        names = (path.name for path in (index.top / folder).glob(".bcidata-*"))
        found.update(folder + name for name in names if is_unfinished(name))
    return [
        Finding(INTERRUPTED.id, Severity.ERROR, UNFINISHED_WORK, path, hint=INTERRUPTED.remedy)
        for path in sorted(found)
    ]


def _folder(index: Index, root: Path) -> str:
    if not (place := real_path(root)).is_relative_to(index.top):
        raise UsageError(f"{root} lies outside the repository {index.top}")
    folder = "".join(f"{part}/" for part in place.relative_to(index.top).parts)
    if not place.is_dir() and not any(path.startswith(folder) for path in index.staged):
        raise UsageError(f"{root}: no such folder")
    if any(folder.startswith(other) and folder != other for other in _datasets(index)):
        raise UsageError(f"{root} is part of a dataset; give its root")
    return folder


def _datasets(index: Index) -> list[str]:
    """The outermost folders that hold a dataset, each as "" or with a slash at its end."""
    found = {
        match[1] for path in (*index.entries, *index.staged) if (match := _ROOT.fullmatch(path))
    }
    return sorted(a for a in found if not any(a.startswith(b) for b in found - {a}))


def _dataset(index: Index, folder: str, touched: set[str], options: Options) -> Report:
    if not (names := names_under(index, folder)):
        return Report()  # it is being removed whole
    with (
        staged_dataset(index, folder) as tree,
        plugin_formats(settings := options.settings(tree.root)),
    ):
        in_place = tree.root == index.top / folder
        report = run_checks(tree, settings, cache=in_place, details=options.details)
        report = _with_unread(report, _unread(index, folder, tree.root, names, settings))
        if not settings.quick:
            return report
        # What a commit adds is searched in full even then.
        added = [
            name
            for name in names
            if folder + name in touched
            and index.entries[folder + name].mode != SUBMODULE
            and not is_of_tools(name)
        ]
        # A run by hand searches every file, which repays the cache. A commit has few.
        cache = in_place and not index.committing
        found = _identifiers(tree.root, names, added, settings, cache=cache)
    again = {(finding.rule, finding.path) for finding in found}
    others = (finding for finding in report.findings if (finding.rule, finding.path) not in again)
    return _with_leaks(replace(report, findings=(*others, *found)), found)


def _unread(
    index: Index, folder: str, root: Path, names: Iterable[str], settings: Settings
) -> list[Finding]:
    """What a commit brings in must be read, whichever rules were chosen."""
    rule, absent = RULES[_ABSENT], {}
    for name in names:
        with suppress(OSError):  # that is for the rules to report
            if folder + name in index.staged and (reason := absent_reason(root / name)):
                absent[folder + name] = reason
    if not absent:
        return []
    plan = Plan(replace(settings, select=()))
    return [
        Finding(
            rule=rule.id,
            severity=plan.severity(rule, Severity.ERROR),
            path=name,
            message=absent[path],
            clauses=plan.cited(rule.id, ANY_SIGNAL),
            hint=rule.remedy,
        )
        for path in index.brought_in(absent)
        if rule.id in plan.active and not plan.excused(rule, name := path.removeprefix(folder))
    ]


def _with_unread(report: Report, unread: list[Finding]) -> Report:
    if not unread:
        return report
    again = {(finding.rule, finding.path) for finding in unread}
    others = (finding for finding in report.findings if (finding.rule, finding.path) not in again)
    return replace(report, findings=(*others, *unread))


def _with_leaks(report: Report, found: list[Finding]) -> Report:
    """The verdicts count what only the second search found."""
    leaks = any(finding.severity is Severity.ERROR for finding in found)
    failed = dict.fromkeys((SAFE, STANDARD) if leaks else (), Verdict.FAILED)
    return replace(report, verdicts=combined([report.verdicts, failed]))


def _stray_recordings(
    index: Index, folders: list[str], touched: set[str], options: Options
) -> Report:
    """Raw files beside the dataset are one `git add .` away from being published."""
    certain = (*suffixes(), *companion_headers())
    names = [
        path
        for path in index.entries
        if not path.startswith(tuple(folders))
        and (path.lower().endswith(certain) or (path in touched and _named_as_recordings(path)))
    ]
    if not (chosen := touched.intersection(names)):
        return Report()
    with laid_out(index, "", names, index.unlike_the_disk(names)) as root:
        chosen = {
            path
            for path in chosen
            if path.lower().endswith(certain)
            or any(is_recording(root / each) for each in _named_as_recordings(path))
        }
        if not chosen:
            return Report()
        found = _identifiers(root, names, chosen, settings := options.settings(index.top))
        unread = _unread(index, "", root, sorted(chosen), settings)
    return _with_leaks(Report((*found, *unread), files=len(chosen)), found)


def _named_as_recordings(path: str) -> list[PurePosixPath]:
    """The file and the folders above it, as far as only their content can tell."""
    own = PurePosixPath(path)
    return [each for each in (own, *own.parents) if formats_for_name(each.name)]


def _identifiers(
    root: Path, names: list[str], chosen: Iterable[str], settings: Settings, *, cache: bool = False
) -> list[Finding]:
    """Search `chosen` in full, whatever the settings."""
    rules = (RULES[name] for name in (*_IDENTIFYING, _UNSEARCHED))
    select = tuple(r.id for r in rules if not settings.select or r.named_by(settings.select))
    if not select or not (files := set(map(File.at, chosen))):
        return []
    tree = Dataset(root, Listing(sorted(names)), bids=False)
    thorough = replace(settings, select=select, quick=False)
    return list(run_checks(tree, thorough, cache=cache, only=files).findings)


def _new(report: Report, folder: str, known: Baseline, index: Index) -> Report:
    """Without the baseline's findings, whether that came from `validate` or from the hook."""
    new = []
    for finding in report.findings:
        path = folder.rstrip("/") if folder and finding.path == "." else folder + finding.path
        placed = replace(finding, path=path) if folder else finding
        # A baseline holds no identifying value, so it cannot tell whether an edit changed one.
        edited = finding.rule in _IDENTIFYING and index.staged.get(path) == "M"
        if edited or not (known.excuses(finding) or (folder and known.excuses(placed))):
            new.append(placed)
    return replace(report, findings=tuple(new), set_aside=len(report.findings) - len(new))


def _joined(reports: list[Report]) -> Report:
    datasets = [report for report in reports if report.profile]
    unchecked: dict[str, list[str]] = {}
    for question, why in (each for report in reports for each in report.unchecked.items()):
        unchecked.setdefault(question, []).extend(why)
    return replace(
        datasets[0] if len(datasets) == 1 else Report(),  # clauses are about one dataset
        findings=tuple(finding for report in reports for finding in report.findings),
        recordings=sum(report.recordings for report in reports),
        files=sum(report.files for report in reports),
        set_aside=sum(report.set_aside for report in reports),
        verdicts=combined(report.verdicts for report in reports),
        unchecked={question: tuple(dict.fromkeys(why)) for question, why in unchecked.items()},
        # Only what all of them require can be said of the whole.
        required=tuple(q for q in QUESTIONS if {q in each.required for each in datasets} == {True}),
    )

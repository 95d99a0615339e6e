"""`bcidata.verify`: check a dataset against its seal, or a signed report."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from bcidata.dataset.checksums import content_size, digest
from bcidata.dataset.files import File
from bcidata.dataset.json_files import lookup, read_json
from bcidata.dataset.log import HEAD, LOG
from bcidata.dataset.manifest import CHECKSUMS, MANIFEST, kept_path, kept_versions, sealable
from bcidata.dataset.tree import Dataset, whole_tree
from bcidata.errors import Flaw, ReadError, UsageError
from bcidata.facts import provenance as facts
from bcidata.facts.base import NotApplicable, NotChecked
from bcidata.facts.dataset import DatasetFacts
from bcidata.facts.masking import masker_at
from bcidata.messages import Text, say
from bcidata.report.finding import Finding, Outcome, Requirement, Severity
from bcidata.report.report import Report
from bcidata.report.sections import Section
from bcidata.report.signature import Signature, check, public_key
from bcidata.rules import provenance as rules
from bcidata.rules.base import RULES, Fault, Results, Rule
from bcidata.rules.format import closed_folders
from bcidata.settings.config import load_settings
from bcidata.settings.conformity import require_conformity
from bcidata.validation.identity import hashes

_CLAUSE = "BASIC hashes"
Faults = Iterator[tuple[Rule, Fault]]


def verify(
    root: str | os.PathLike[str] | None = None,
    *,
    report: str | os.PathLike[str] | None = None,
    key: str | os.PathLike[str] | None = None,
) -> Report:
    """Read every sealed file again, and list those changed, missing and added since the seal.

    The report is ok only if all of them were read and match, and the log is unbroken. So every
    finding is an error, absent content too, and the config's ignores and severities do not
    apply.

    Parameters
    ----------
    root : path-like, optional
        The sealed dataset. With `report`, the dataset that it should describe, sealed or not.
    report : path-like, optional
        A signed report, whose signature is checked in place of the seal.
    key : path-like, optional
        The file of the signer's public key. It is needed with `report`.

    Returns
    -------
    Report
        A finding for each difference.

    Raises
    ------
    UsageError
        If neither a dataset nor both a report and a key are given.
    """
    if report is not None and key is not None:
        return check_report(Path(report), Path(key), root)
    if root is None or report is not None or key is not None:
        raise UsageError("give a sealed dataset, or both a signed report and a public key")
    tree = whole_tree(root)
    dataset = DatasetFacts(tree, load_settings(tree.root, "bids"))
    findings = []
    for rule, fault in faults_of_seal(dataset):
        file = File.at(fault.path or ".")
        mask = masker_at(file, dataset)
        message, path = fault.message.rewritten(mask), mask(file.path)
        findings.append(
            Finding(rule.id, Severity.ERROR, message, path, clauses=(_CLAUSE,), hint=rule.remedy)
        )
    clause = dataset.settings.profile.clauses[_CLAUSE]
    requirement = Requirement(clause.id, clause.title, _outcome(findings), tuple(clause.rules))
    files = sum(map(sealable, tree.files))
    recordings = len(tree.recordings)
    fired = [RULES[finding.rule] for finding in findings]
    return Report(
        (*findings,),
        (requirement,),
        recordings=recordings,
        files=files,
        root=tree.root,
        headings={rule.id: rule.summary for rule in fired},
        descriptions={rule.id: rule.description for rule in fired},
    )


def faults_of_seal(dataset: DatasetFacts) -> Faults:
    yield from _of(closed_folders, RULES["format.unreadable"], dataset)
    yield from _of(rules.interrupted, rules.INTERRUPTED, dataset)
    yield from _of(rules.log_broken, rules.LOG_BROKEN, dataset)
    if not facts.is_sealed(dataset):
        yield from _of(rules.unsealed, rules.UNSEALED, dataset)
        return
    yield from _of(rules.manifest_invalid, rules.MANIFEST_INVALID, dataset)
    yield from _of(rules.file_missing, rules.FILE_MISSING, dataset)
    yield from _of(rules.file_added, rules.FILE_ADDED, dataset)
    kept = (kept_path(dataset.tree, version) for version in kept_versions(dataset.tree))
    for path in (MANIFEST, CHECKSUMS, LOG, HEAD, *kept):
        try:
            content_size(dataset.tree.root / path)
        except ReadError as error:
            if error.flaw is Flaw.CONTENT_ABSENT:  # any other flaw has just been reported
                yield _unread(error, path)
    with suppress(NotChecked):
        yield from _changed(dataset)


def _of(check: Callable[[DatasetFacts], Results], rule: Rule, dataset: DatasetFacts) -> Faults:
    with suppress(NotApplicable, NotChecked):  # its cause has a finding of its own
        yield from ((rule, item) for item in check(dataset) if isinstance(item, Fault))


def _changed(dataset: DatasetFacts) -> Faults:
    for path, sealed in sorted(facts.inventory(dataset).sealed.items()):
        try:
            found = digest(dataset.tree.root / path)
        except ReadError as error:
            yield _unread(error, path)
        else:
            if found != sealed:
                yield rules.HASH_MISMATCH, Fault(rules.difference(sealed, found.size), path=path)


def _unread(error: ReadError, path: str) -> tuple[Rule, Fault]:
    return RULES[f"format.{error.flaw}"], Fault(error.reason, path=path)


def _outcome(findings: list[Finding]) -> Outcome:
    fired = {finding.rule for finding in findings}
    if any(rule.startswith("provenance.") for rule in fired - {rules.UNSEALED.id}):
        return Outcome.FAILED
    if rules.UNSEALED.id in fired:
        return Outcome.NO_EVIDENCE
    return Outcome.NOT_CHECKED if fired else Outcome.MEASURED


# Signed reports.


_SIGNATURE, _DATASET = "BASIC signature", "BASIC same-dataset"
_FAULTS = {
    Signature.ABSENT: (
        "report.unsigned",
        say("the report has no signature"),
        say("Ask its issuer for a report made with --sign."),
    ),
    Signature.INVALID: (
        "report.signature-invalid",
        say("the report or its signature was altered after signing"),
        say("Trust nothing in it. Ask its issuer for the original."),
    ),
    Signature.OTHER_KEY: (
        "report.other-key",
        say("the report was signed, but not with this key"),
        say("Get the public key from the issuer, by another way than the report."),
    ),
}


def check_report(path: Path, key: Path, root: str | os.PathLike[str] | None) -> Report:
    trusted = public_key(key)
    try:
        document = read_json(path)
    except ReadError as error:
        raise UsageError(f"{error}\nonly a JSON report holds a signature") from None
    content, state = document.data, check(document.data, trusted)
    if state is Signature.ABSENT and "findings" not in content:
        raise UsageError(f"{path.name} is no report of bcidata")
    # Another reader may take the first of two values, where the signature covers the last.
    if any("key" in each.what.values for each in document.form):
        state = Signature.INVALID
    if state is not Signature.VALID:
        rule, message, hint = _FAULTS[state]
        fault = Finding(rule, Severity.ERROR, message, path.name, clauses=(_SIGNATURE,), hint=hint)
        unchecked = _dataset(Outcome.NOT_CHECKED, say("the report cannot be trusted"))
        return Report((fault,), (_signature(Outcome.FAILED), unchecked))
    require_conformity(content, "report.schema.json", path.name)
    found = () if root is None else tuple(_differences(content, Dataset.around(root)))
    if root is None:
        same = _dataset(Outcome.NOT_CHECKED, say("no dataset was given"))
    elif any(finding.rule == "report.dataset-changed" for finding in found):
        same = _dataset(Outcome.FAILED)
    else:
        same = _dataset(Outcome.NOT_CHECKED if found else Outcome.MEASURED)
    about = _about(content, same.outcome is Outcome.MEASURED)
    return Report(found, (_signature(Outcome.MEASURED), same), sections=(about,))


def _differences(content: dict[str, Any], tree: Dataset) -> Iterator[Finding]:
    if lookup(content, "dataset.hashed_from") != "files":
        raise UsageError("this report describes no dataset; check it without one")
    try:
        files, records = hashes(tree)
    except ReadError as error:
        mask = masker_at(File.at(error.name), DatasetFacts(tree, load_settings(tree.root, "bids")))
        hint = say("Fetch the file or make it readable, then check again.")
        place = mask(f"/{error.name}")[1:]
        yield _fault("report.dataset-unread", error.reason.rewritten(mask), place, hint)
        return
    hint = say("Get the version that the report names, or have this one validated and signed.")
    if files != lookup(content, "dataset.sha256"):
        message = say("files were changed, added, renamed or removed since the report was made")
        yield _fault("report.dataset-changed", message, ".", hint)
    elif records != lookup(content, "dataset.records_sha256"):
        message = say("the data are the same, but provenance/, .bidsignore or .bcidata.toml is not")
        yield _fault("report.dataset-changed", message, ".", hint)


def _fault(rule: str, message: Text, path: str, hint: Text) -> Finding:
    return Finding(rule, Severity.ERROR, message, path, clauses=(_DATASET,), hint=hint)


def _signature(outcome: Outcome) -> Requirement:
    return Requirement(_SIGNATURE, say("The report is as the key's holder signed it"), outcome)


def _dataset(outcome: Outcome, *notes: Text) -> Requirement:
    title = say("The dataset is the one that the report describes")
    return Requirement(_DATASET, title, outcome, notes=notes)


def _about(content: dict[str, Any], same: bool) -> Section:
    """An authentic report may well say that its dataset failed, or cover only a part."""
    notes = [
        say(
            "The signature is valid: report {id} of {time}, issuer: {issuer}.",
            id=str(content.get("id")),
            time=str(content.get("created")),
            issuer=content.get("issuer") or say("not named"),
        ),
        say("That report found no errors.") if content.get("ok") else say("That report failed."),
    ]
    if content.get("quick") or content.get("ignored") or content.get("set_aside"):
        notes.append(say("Its run was quick, ignored rules or had a baseline."))
    outcomes = [each["outcome"] for each in content["requirements"]]
    if unchecked := outcomes.count(Outcome.NOT_CHECKED):
        notes.append(say("Requirements that it did not check: {count}.", count=unchecked))
    if (part := lookup(content, "dataset.part")) not in (None, "."):
        notes.append(say("It checked only {part}.", part=str(part)))
    if same:
        notes.append(say("The dataset is the one that it describes."))
    return Section("signed", say("The signed report"), tuple(notes))

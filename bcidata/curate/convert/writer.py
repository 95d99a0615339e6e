"""Run one plan: write to a staging folder, compare with the dataset, then add it to the batch."""

import errno
import math
import os
import shutil
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bcidata.curate.anonymize.key import KEYED
from bcidata.curate.atomic import files_in
from bcidata.curate.convert.batch import Batch, Entry
from bcidata.curate.convert.channels import names_of, unit_of
from bcidata.curate.convert.inventory import lost_in_copy, masked
from bcidata.curate.convert.merger import Merger
from bcidata.curate.convert.plan import (
    TRANSCODED,
    Plan,
    differing,
    own_files,
    sample_files,
)
from bcidata.curate.convert.sidecars import write_descriptions
from bcidata.curate.journal import flush_tree
from bcidata.dataset.checksums import sha256
from bcidata.dataset.json_files import answered, read_json
from bcidata.errors import Error
from bcidata.formats import Request, bids_companions, open_source
from bcidata.messages import say
from bcidata.recording.recording import StoredClock

Step = dict[str, Any]  # an entry of the log
_OUTCOME = ("left_out", "key")  # logged beside the settings
_KEPT = "keep_unreviewed"


def settings_of(plan: Plan) -> dict[str, Any]:
    """What the log keeps of a conversion: hashes stand for the inputs, whose names may identify."""
    job, clean = plan.job, plan.anonymizer.clean
    paired = ("event_names", "channel_types")
    return {
        "recording": plan.path,
        "format": plan.recording.format,
        "samples": "copied" if plan.copied else "transcoded",
        "anonymized": bool(plan.anonymizer.scrubber),
        **({_KEPT: True} if plan.anonymizer.scrubber and not plan.anonymizer.withholder else {}),
        **{column: clean(text) for column, text in job.said.items() if column not in paired},
        **{c: {clean(k): clean(v) for k, v in getattr(job, c).items()} for c in paired},
        **({"segment": plan.segment} if plan.segment else {}),
        "sha256": _keyed(plan, {c: map(plan.digest, paths) for c, paths in plan.inputs.items()}),
    }


def _keyed(plan: Plan, hashes: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """Hide the plain hashes of an anonymised recording's inputs, which earlier releases logged."""
    key = plan.anonymizer.scrubber.key if plan.anonymizer.scrubber else None
    return {
        column: [key.digest(each) if key and not each.startswith(KEYED) else each for each in found]
        for column, found in hashes.items()
    }


def _settings_in(step: Step, plan: Plan) -> dict[str, Any]:
    """Return what `settings_of` gave for a step, which earlier releases logged alone."""
    logged = {name: value for name, value in step["settings"].items() if name not in _OUTCOME}
    anonymizer = plan.anonymizer
    if anonymizer.scrubber and not anonymizer.withholder and "key" not in step["settings"]:
        logged[_KEPT] = True  # a release that logged no key withheld nothing
    return logged | {"sha256": _keyed(plan, logged["sha256"])}


def _same_source(settings: dict[str, Any], step: Step, plan: Plan) -> bool:
    return bool(settings["sha256"]["source"] == _settings_in(step, plan)["sha256"]["source"])


def done_before(root: Path, plan: Plan, step: Step | None, overwrite: bool) -> bool:
    """Whether the log shows this very conversion. Sidecars edited since then are the user's.

    A recording that is plainly another is refused here, before any copying.
    """
    if overwrite or not (held := sample_files(root, plan)):
        return False
    if not held[0].endswith((plan.extension, *bids_companions())):  # those may be left by a kill
        raise differing(held[0])
    if not step:
        return False
    settings = settings_of(plan)
    if not _same_source(settings, step, plan):
        raise differing(held[0])
    whole = all((root / path).exists() for path, kept in step["files"].items() if kept)
    same = whole and settings == _settings_in(step, plan)
    return same and all(step["files"].get(path) == sha256(root / path) for path in held)


def write(
    batch: Batch,
    plan: Plan,
    sidecar: dict[str, Any],
    merger: Merger,
    step: Step | None,
    overwrite: bool,
) -> bool:
    """Tell whether anything changes."""
    root, stamps = batch.root, _stamps(plan)
    _require_room(root, plan)
    with batch.stage() as stage, ThreadPoolExecutor(1) as beside:
        _write_samples(stage / plan.path, plan)
        flushing = beside.submit(flush_tree, stage)  # the disk works while we hash
        hashes = {path: sha256(stage / path) for path in files_in(stage)}
        settings = settings_of(plan)
        flushing.result()
        if stamps != _stamps(plan):
            raise Error(say("the source changed while it was read; is it still being recorded?"))
        again = step and _same_source(settings, step, plan)
        if overwrite and again:
            sidecar = _with_additions(sidecar, root / plan.beside(f"{plan.datatype}.json"))
        written = open_source(Request(stage / plan.path, stage / plan.folder)).header
        if plan.copied and plan.anonymizer.scrubber:
            plan.left_out.extend(lost_in_copy(plan.source.header, written))
        write_descriptions(stage, batch, plan, sidecar, written)
        hashes |= {path: sha256(stage / path) for path in files_in(stage) if path not in hashes}
        held = own_files(root, plan)
        same = [
            p for p in held if p in hashes and (root / p).exists() and sha256(root / p) == hashes[p]
        ]
        if step and again:  # where we have nothing new to say, the user's edits stay
            described = (path for path in held if path.endswith((".json", ".tsv")))
            same += (p for p in described if p in hashes and step["files"].get(p) == hashes[p])
        stale = [path for path in held if path not in same]
        if not overwrite:
            # A sidecar that the user added, and that we do not write, is no conflict.
            stale = [path for path in stale if path in hashes or path in sample_files(root, plan)]
            if stale:
                raise differing(stale[0])
        new = [path for path in hashes if path not in same]
        # With --overwrite, a step that an earlier release logged gains its account and key.
        accounted = step and ("left_out" in step["settings"] or not overwrite)
        known = step and accounted and _settings_in(step, plan) == settings
        if known and not (new or stale or merger.paths):
            return False
        shared = merger.paths
        new += merger.write(stage)
        settings["left_out"] = [asdict(e) for e in masked(plan.left_out, plan.anonymizer.logged)]
        settings |= {"key": plan.anonymizer.key} if plan.anonymizer.key else {}
        entry = Entry(plan.path, settings, dict.fromkeys(stale) | hashes, shared)
        if set(stale) & set(sample_files(root, plan)):  # so that no old header meets new samples
            stale, new = list(dict.fromkeys([plan.path, *stale])), [*new, plan.path]
        batch.add(entry, {path: stage / path for path in new}, stale)
        merger.apply()
    return True


def _require_room(root: Path, plan: Plan) -> None:
    channels = plan.recording.channels
    files = plan.copied.files if plan.copied else ()
    least = sum(path.stat().st_size for path in files) or 2 * sum(c.samples for c in channels)
    if 0 < (free := shutil.disk_usage(root).free) < least:  # some network drives report 0
        message = say(
            "the disk is full: {needed:,} bytes are needed, and {free:,} are free",
            needed=least,
            free=free,
        )
        raise Error(message) from OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _stamps(plan: Plan) -> list[tuple[int, int]]:
    return [(s.st_size, s.st_mtime_ns) for s in map(os.stat, plan.source.header.files)]


def _write_samples(path: Path, plan: Plan) -> None:
    path.parent.mkdir(parents=True)
    if plan.copied:
        plan.anonymizer.copy(plan.copied, path)
        return
    recording, clean = plan.recording, plan.anonymizer.release
    channels = [
        replace(each, name=clean(name), unit=clean(unit_of(each)))
        for name, each in zip(names_of(recording.channels), recording.channels, strict=True)
    ]
    # A marker must lie on a sample. Other events are in the events table alone, at their times.
    clock = StoredClock(recording.segments, plan.rate)
    events = [
        replace(event, label=clean(event.label))
        for event in recording.events
        if math.isfinite(event.onset) and clock.sample(event.onset) is not None
    ]
    assert TRANSCODED.write
    if TRANSCODED.write(recording, plan.source, path, channels, events, plan.anonymizer.start):
        plan.notes.append(say("Floats were rounded to 32 bits, by at most 1 part in 16 million."))


def _with_additions(sidecar: dict[str, Any], path: Path) -> dict[str, Any]:
    """Keep what the user, or the seal, has added to the sidecar of this same recording."""
    old = read_json(path).data if path.exists() else {}
    return sidecar | {k: v for k, v in old.items() if answered(v) and not answered(sidecar.get(k))}

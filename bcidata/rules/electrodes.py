"""Electrodes: each has a position, the positions fit a head, and the montage is stated."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np

from bcidata.facts.base import NoEvidence, NotApplicable, Unavailable
from bcidata.facts.electrodes import (
    MILLIMETRES,
    Positions,
    brain_names,
    positions,
    require_worn,
    rows_of,
)
from bcidata.facts.recording import RecordingFacts
from bcidata.measure.montage import contacts, shaft_and_number, site
from bcidata.measure.positions import (
    AXES,
    Layout,
    coincident,
    fit_to_montage,
    outliers,
    pitch,
    span,
)
from bcidata.messages import Text, excerpt, listing, say
from bcidata.report.finding import Outcome
from bcidata.rules.base import ERROR, Evidence, Fault, Results, each_recording, rule
from bcidata.settings.clauses import Signal
from bcidata.settings.fields import is_real_answer

_STATEMENTS = {
    "Reference": rule(
        "electrodes.reference-missing",
        ERROR,
        say("Say in EEGReference or iEEGReference where the reference electrode was."),
        "The reference is not stated.\n\n`n/a` and placeholders state nothing.",
        passed=Outcome.DECLARED,
    ),
    "Ground": rule(
        "electrodes.ground-missing",
        ERROR,
        say("Say in EEGGround or iEEGGround where the ground electrode was."),
        "The ground is not stated.\n\n`n/a` and placeholders state nothing.",
        passed=Outcome.DECLARED,
    ),
    "PlacementScheme": rule(
        "electrodes.scheme-missing",
        ERROR,
        say("Name the scheme, such as 10-20, in EEGPlacementScheme or iEEGPlacementScheme."),
        "The placement scheme is not stated.\n\n`n/a` and placeholders state nothing.",
        passed=Outcome.DECLARED,
    ),
}

# As shares of the layout's width: about 1 mm on a head, and 1 µm in a brain.
_SAME_PLACE = {Signal.SCALP: 5e-3, Signal.INTRACRANIAL: 1e-5}
_FEWEST_FOR_SIZE = 3
_LAYOUT_CLAUSES = ("EEG-DATA 4.1", "GBT 7.3.1.1-1b")


@each_recording(*_STATEMENTS.values())
def statements(recording: RecordingFacts) -> Results:
    require_worn(recording)
    prefix = "EEG" if recording.signal is Signal.SCALP else "iEEG"
    for name, asked in _STATEMENTS.items():
        if not is_real_answer(field := prefix + name, recording.stated(field)):
            message = say("{field} is not stated", field=field)
            yield Fault(message, rule=asked.id, path=recording.sidecar_path(field))


@each_recording(
    rule("electrodes.position-missing", ERROR, say("Give x, y and z in *_electrodes.tsv."))
)
def position_missing(recording: RecordingFacts) -> Results:
    """A brain channel has no position.

    `EEG Fp1-Ref` needs Fp1, and a bipolar `LA1-2` needs LA1 and LA2. A position in any one
    coordinate space is enough; 0, 0, 0 is none. A noise recording needs no positions, nor
    does a channel that an intracranial recording's channels.tsv types as scalp EEG.
    """
    tables = positions(recording)
    if not tables:
        yield Fault(say("no electrodes table gives positions"), path=recording.file.folder)
        return
    path = next(iter(tables))
    scalp = recording.signal is Signal.SCALP
    lacking, others = _unplaced(_needing_positions(recording), tuple(tables.values()), scalp)
    unread = dict(pair for each in tables.values() for pair in each.unread)
    if not others:
        message = say("none of the brain channels has a position")
        yield Fault(_because(message, next(iter(unread.values()), None)), path=path)
        return
    for electrode, channel in lacking.items():
        message = _because(say("{name} has no position", name=electrode), unread.get(electrode))
        yield Fault(message, path=path, channel=channel)


def _needing_positions(recording: RecordingFacts) -> tuple[str, ...]:
    """Scalp electrodes beside an implant are not in its image. Only channels.tsv tells them."""
    names = brain_names(recording)
    if recording.signal is Signal.SCALP:
        return names
    with suppress(Unavailable):
        if listed := recording.channels_table:
            types = dict(zip(listed.table.cells("name"), listed.table.cells("type"), strict=True))
            return tuple(name for name in names if types.get(name, "").upper() != "EEG") or names
    return names


def _because(message: Text, cell: str | None) -> Text:
    return say("{what}: {cell} is no number", what=message, cell=excerpt(cell)) if cell else message


@lru_cache(maxsize=32)
def _unplaced(
    channels: tuple[str, ...], tables: tuple[Positions, ...], scalp: bool
) -> tuple[dict[str, str], bool]:
    """Each electrode without a position and its first channel, and whether any other has one."""
    placed = tuple(name for each in tables for name in each.names)
    lacking: dict[str, str] = {}
    others = False
    for channel, rows in rows_of(channels, placed, scalp).items():
        for electrode, row in rows.items():
            if row is None:
                lacking.setdefault(electrode, channel)
            else:
                others = True
    return lacking, others


def _tables(recording: RecordingFacts) -> dict[str, Positions]:
    """Where there are no positions, `position_missing` speaks for the clauses that need them."""
    with suppress(NoEvidence):
        if tables := {path: each for path, each in positions(recording).items() if each.names}:
            return tables
    raise NotApplicable


def _layout(recording: RecordingFacts, table: Positions) -> Layout | None:
    if recording.signal is not Signal.SCALP:  # a strip's C3 or O1 is no 10-20 site
        return None
    return _fitted(table, recording.limits["site-tolerance-radii"])


@lru_cache(maxsize=32)
def _fitted(table: Positions, tolerance: float) -> Layout | None:
    """An electrode that was given another's position is reported as that, and left out here."""
    doubled = {row for group in _doubles(table, Signal.SCALP) for row in group}
    rows = [row for row in range(len(table.names)) if row not in doubled]
    names = tuple(table.names[row] for row in rows)
    return _cached_fit(
        names, tuple(map(tuple, table.points[rows])), table.frame.axes or "", tolerance
    )


@lru_cache(maxsize=32)  # subjects often share a template's positions, in tables that differ
def _cached_fit(
    names: tuple[str, ...], points: tuple[tuple[float, ...], ...], axes: str, tolerance: float
) -> Layout | None:
    return fit_to_montage(list(names), np.array(points).reshape(-1, 3), AXES.get(axes), tolerance)


def _about(table: Positions, path: str, name: str, message: Text) -> Fault:
    return Fault(message, path=path, channel=name, line=table.lines[table.names.index(name)])


@each_recording(
    rule(
        "electrodes.misplaced",
        ERROR,
        say("Check the names against the coordinates, and the declared coordinate system."),
    )
)
def misplaced(recording: RecordingFacts) -> Results:
    """An electrode lies far from its 10-20 site, or too far from the others to be on one head.

    A round head is fitted to the positions, whatever their origin, unit and axes. That takes six
    named electrodes. Numbered banks (A1…D32) and implants have no sites to be held against.
    Of those, one that lies over `widest-layout-mm` or `widest-implant-mm` from others is reported.
    """
    limit = recording.limits["site-tolerance-radii"]
    layouts = [(path, t, _layout(recording, t)) for path, t in _tables(recording).items()]
    for path, table, layout in layouts:
        yield from _strays(recording, table, path, layout)
    if not any(layout and (layout.radius or layout.scrambled) for _, _, layout in layouts):
        raise NotApplicable
    for path, table, layout in layouts:
        if layout is None:
            continue
        if layout.scrambled:
            yield Fault(say("most positions do not fit their 10-20 names"), path=path)
        if layout.turned:
            message = say(
                "the head does not face the way that the system {system} has it ({axes})",
                system=excerpt(table.frame.system),
                axes=table.frame.axes or "",
            )
            yield Fault(message, path=path)
        for name, error in layout.misplaced:
            message = say(
                "{name} lies {error:.2f} head radii from its site", name=name, error=error
            )
            fault = _about(table, path, name, message)
            fault.measured, fault.limit, fault.unit = round(error, 2), limit, "head radii"
            yield fault


def _strays(
    recording: RecordingFacts, table: Positions, path: str, layout: Layout | None
) -> Results:
    scalp = recording.signal is Signal.SCALP
    limit = recording.limits["widest-layout-mm" if scalp else "widest-implant-mm"]
    if not (scale := MILLIMETRES.get(table.frame.unit)) or (layout and layout.scrambled):
        return
    if not (far := _far(table, limit / scale)):
        return
    # An ECG electrode belongs on the chest.
    rows = rows_of(brain_names(recording), table.names, scalp).values()
    used = {row for each in rows for row in each.values()}
    told = {name for name, _ in layout.misplaced} if layout else set()
    for row, distance in far.items():
        if row in used and (name := table.names[row]) not in told:
            apart = round(distance * scale)
            message = say("{name} lies {apart} mm from other electrodes", name=name, apart=apart)
            fault = _about(table, path, name, message)
            fault.measured, fault.limit, fault.unit = apart, limit, "mm"
            yield fault


@lru_cache(maxsize=32)
def _far(table: Positions, widest: float) -> dict[int, float]:
    return outliers(table.points, widest)


@each_recording(
    rule(
        "electrodes.sides-swapped",
        ERROR,
        say("Find out whether the names or the coordinates are wrong, and correct those."),
    )
)
def sides_swapped(recording: RecordingFacts) -> Results:
    """Left and right are swapped.

    On the scalp, odd numbers belong on the left. A mirror image of the whole cap shows only where
    the coordinate system fixes the axes. For implants in ACPC, MNI or a like space, the
    `hemisphere` column is held against x.
    """
    checked = False
    for path, table in _tables(recording).items():
        if layout := _layout(recording, table):
            checked = True
            if layout.mirrored:
                yield Fault(say("the whole layout is mirrored, left for right"), path=path)
            for left, right in layout.swapped:
                message = say("{left} and {right} lie on each other's side", left=left, right=right)
                yield _about(table, path, left, message)
            if not table.frame.axes:
                note = say("the axes are not declared, so a mirrored layout would not show")
                yield Evidence(note, Outcome.DECLARED)
        elif table.frame.atlas and {"L", "R"} & {*table.hemispheres}:
            checked = True
            yield from _hemispheres(table, path, recording.limits["midline-margin-mm"])
    if not checked:
        raise NotApplicable


def _hemispheres(table: Positions, path: str, margin: float) -> Results:
    # Nothing in a head is half a metre from the origin, so larger numbers are not metres.
    metres = np.abs(table.points).max() < 0.5
    scale = 1000.0 if metres else min(MILLIMETRES.get(table.frame.unit, 1.0), 10.0)
    signs = np.array([{"L": -1, "R": 1}.get(side, 0) for side in table.hemispheres])
    inwards = table.points[:, 0] * scale * signs
    wrong = np.flatnonzero(inwards < -margin)
    if len(wrong) > 1 and not (inwards > margin).any():
        yield Fault(say("the hemisphere column and the sign of x disagree throughout"), path=path)
        return
    for row in wrong:
        message = say(
            "{name} is said to be in hemisphere {side}, but x = {x:g} lies in the other",
            name=table.names[row],
            side=table.hemispheres[row],
            x=float(table.points[row, 0]),
        )
        yield _about(table, path, table.names[row], message)


@each_recording(
    rule(
        "electrodes.wrong-units",
        ERROR,
        say("Correct the unit in *_coordsystem.json, or rescale the positions."),
    )
)
def wrong_units(recording: RecordingFacts) -> Results:
    """In their declared unit, the positions do not fit a human head.

    Implanted contacts of a given `size` must also have room beside one another.
    Pixels and microelectrodes are not judged.
    """
    checked = False
    for path, table in _tables(recording).items():
        if not (size := _size(table)):
            continue
        if table.frame.unit in ("", "n/a"):
            note = say("the unit of the positions is not stated")
            yield Evidence(note, Outcome.NO_EVIDENCE, clauses=_LAYOUT_CLAUSES)
        if table.frame.unit not in MILLIMETRES:
            continue
        checked = True
        width, spacing = size
        if far := _far(table, recording.limits["widest-layout-mm"] / MILLIMETRES[table.frame.unit]):
            width = span(np.delete(table.points, list(far), axis=0))  # `misplaced` has the others
        if (layout := _layout(recording, table)) and layout.radius:
            width = 2 * layout.radius
        fitting = [
            unit
            for unit in ("mm", "cm", "m", table.frame.unit)
            if _fits(recording, table, width * MILLIMETRES[unit], spacing * MILLIMETRES[unit])
        ]
        if table.frame.unit in fitting:
            continue
        millimetres = float(f"{width * MILLIMETRES[table.frame.unit]:.3g}")
        message = say(
            "in {unit}, the layout is {width:g} mm across; {guess}",
            unit=table.frame.unit,
            width=millimetres,
            guess=say("the numbers look like {unit}", unit=fitting[0])
            if fitting
            else say("no usual unit makes it fit a head"),
        )
        yield Fault(message, path=path, measured=millimetres, unit="mm")
    if not checked:
        raise NotApplicable


@lru_cache(maxsize=32)
def _size(table: Positions) -> tuple[float, float] | None:
    """The width of the layout and the usual distance between neighbours, in its own unit."""
    points = table.points[[name not in table.micro for name in table.names]]
    if len(points) < _FEWEST_FOR_SIZE or not (width := span(points)):
        return None
    return width, pitch(points) if table.area else math.inf


def _fits(recording: RecordingFacts, table: Positions, width: float, spacing: float) -> bool:
    limits = recording.limits
    if recording.signal is Signal.SCALP:
        return limits["narrowest-cap-mm"] <= width <= limits["widest-layout-mm"]
    # Neighbours cannot lie closer than the radius of a contact.
    apart = not table.area or spacing >= math.sqrt(table.area / math.pi)
    return apart and limits["narrowest-implant-mm"] <= width <= limits["widest-layout-mm"]


@each_recording(rule("electrodes.coincide", ERROR, say("Give each electrode its own position.")))
def coincide(recording: RecordingFacts) -> Results:
    """Two electrodes have the same position.

    Two names for one site (T3 and T7) may share it, and so may the microwires of a bundle.
    """
    for path, table in _tables(recording).items():
        for group in _doubles(table, recording.signal):
            names = [table.names[row] for row in group]
            message = say("{names} have the same position", names=listing(names))
            yield _about(table, path, names[-1], message)


@lru_cache(maxsize=32)
def _doubles(table: Positions, signal: Signal) -> list[list[int]]:
    def distinct(group: list[int]) -> int:
        names = {table.names[row] for row in group} - table.micro
        if signal is Signal.SCALP:  # the reference or ground is often listed beside its site too
            return len({site(n) or n for n in names if n.lower() not in ("ref", "gnd", "ground")})
        # Runs that spell a contact differently each have a row for it: A01 and POL A1.
        return len({tuple(map(shaft_and_number, contacts(name))) for name in names})

    groups = coincident(table.points, span(table.points) * _SAME_PLACE[signal])
    return [group for group in groups if distinct(group) > 1]

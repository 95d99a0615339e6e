"""What GDF's event codes mean: those that the format fixes, and those that a file describes."""

NEW_SEGMENT = 0x7FFE
_END = 0x8000  # added to a code, it marks where that event ends
_LAST_OWN = 0xFF

# Runs of consecutive codes, by the first of each.
_RUNS = {
    0x0101: "eye artifact, ECG artifact, muscle artifact, movement artifact, failing electrode, "
    "sweat artifact, mains interference, breathing artifact, pulse artifact, slow eye artifact",
    0x0111: "sleep spindle, K-complex, saw-tooth waves, rest with eyes open, "
    "rest with eyes closed, spike, seizure",
    0x0121: "visual stimulus, auditory stimulus, somatosensory stimulus",
    0x012F: "TMS pulse",
    0x0131: "SSVEP stimulus, SSAEP stimulus, SSSEP stimulus",
    0x0140: "response 0, response 1, response 2, response 3, response 4, response 5",
    0x0201: "action potential, burst",
    0x0300: "start of trial, cue left hand, cue right hand, cue foot, cue tongue, cue class 5, "
    "cue down, cue class 7, cue class 8, cue left, cue class 10, cue class 11, cue up, "
    "continuous feedback, discrete feedback, cue unknown",
    0x0311: "beep, cross on screen, flashing light",
    0x0381: "target hit, target missed",
    0x03FF: "rejected trial",
    0x0401: "obstructive apnea or hypopnea, respiratory effort arousal, central apnea or hypopnea, "
    "Cheyne-Stokes breathing, hypoventilation, apnea, obstructive apnea, central apnea, "
    "mixed apnea, hypopnea, periodic breathing, limb movement, periodic limb movements, "
    "peak of inspiration, start of inspiration",
    0x0410: "wake, sleep stage 1, sleep stage 2, sleep stage 3, sleep stage 4, REM sleep, "
    "sleep stage unknown, movement time, bruxism, REM sleep behaviour disorder, "
    "rhythmic movement disorder, sleep stage N, sleep stage N1, sleep stage N2, sleep stage N3",
    0x0420: "lights on",
    0x0431: "eyes left, eyes right, eyes up, eyes down, horizontal eye movement, "
    "vertical eye movement, eyes clockwise, eyes counterclockwise, blink",
    0x0441: "left hand movement, right hand movement, head movement, tongue movement, "
    "swallowing, chewing, foot movement",
    0x0449: "arm movement, right arm movement",
    0x0501: "QRS complex, P wave, Q wave, R peak, S wave, T wave, U wave",
    NEW_SEGMENT: "new segment",
}


def event_names(described: str) -> dict[int, str]:
    """Return the name of each code. `described` has a file's own for 1, 2…, parted by NULs."""
    names = {
        code: name
        for first, run in _RUNS.items()
        for code, name in enumerate(run.split(", "), first)
    }
    # Some writers begin with the empty name of code 0.
    own = described.removeprefix("\0").split("\0")[:_LAST_OWN]
    names |= {code: name.strip() for code, name in enumerate(own, 1) if name.strip()}
    return names | {code + _END: f"end of {name}" for code, name in names.items()}

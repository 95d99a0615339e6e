"""A small sealed dataset."""

import bcidata
from tests.datasets import add_recording
from tests.formats.edf_builder import Signal

FIRST = "sub-01/eeg/sub-01_task-a_eeg.edf"
SECOND = "sub-02/eeg/sub-02_task-a_eeg.edf"
MANIFEST = "provenance/manifest.json"
LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:" + b"0" * 64 + b"\nsize 528\n"


def unsealed(root):
    add_recording(root)
    add_recording(root, "sub-02_task-a_eeg", [Signal(data=range(10, 18))])
    (root / "CHANGES").write_bytes(b"1.0.0 2024-01-05\n  - First release\n")
    (root / "README").write_bytes(b"Two short recordings.\n")
    return root


def sealed(root):
    bcidata.seal(unsealed(root))
    return root


def flip_last_bit(path):
    content = path.read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))


def places(report):
    return [(finding.rule, finding.path) for finding in report.findings]

"""Validate a dataset and say what stands between it and a release.

bcidata example demo --faulty
python examples/check_dataset.py demo
"""

import sys

import bcidata

report = bcidata.validate(sys.argv[1])

for finding in report.errors:
    print(f"{finding.path}: {finding.message} ({finding.rule})")

# No errors is not the same as everything checked.
for question, verdict in report.verdicts.items():
    print(question, verdict, *report.unchecked.get(question, ()), sep="  ")

print(f"{report.count('error')} errors in {report.recordings} recordings")

"""Fetch the public recordings that some tests read: `python tests/public_data.py [FOLDER]`.

`public_data.toml` gives the addresses and SHA-256 checksums. The files are other people's, and are
not part of the project. The exit code is 1 if something that has an address could not be fetched.
"""

import argparse
import hashlib
import io
import os
import sys
import tomllib
import zipfile
from functools import cache
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from urllib.request import urlopen

ROOT = Path(__file__).resolve().parents[1]
SOURCES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def data_folder():
    """`BCIDATA_TEST_DATA`, else `../shared/data` if it exists, else `.test-data` in the clone."""
    if chosen := os.environ.get("BCIDATA_TEST_DATA"):
        return Path(chosen).resolve()
    shared = ROOT.parent / "shared" / "data"
    return shared if shared.is_dir() else ROOT / ".test-data"


def checksum(path):
    """The SHA-256 of a file. For a folder, that of its sorted `sha256sum` listing."""
    if path.is_file():
        return hashlib.sha256(path.read_bytes()).hexdigest()
    names = sorted(each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file())
    listing = "".join(f"{checksum(path / name)}  {name}\n" for name in names)
    return hashlib.sha256(listing.encode()).hexdigest()


def download(url):
    with urlopen(url, timeout=60) as response:
        return response.read()


download_archive = cache(download)  # several datasets come from one repository


def unpack(archive, inside, target):
    """Write one folder of a repository's zip archive to `target`, without the dataset's code."""
    with zipfile.ZipFile(io.BytesIO(archive)) as zipped:
        for member in zipped.infolist():
            path = PurePosixPath(member.filename.partition("/")[2])
            if not member.is_dir() and path.is_relative_to(inside):
                member.filename = path.relative_to(inside).as_posix()
                if not member.filename.startswith("code/"):
                    zipped.extract(member, target)


def fetch(target, source):
    """Try each address, and return why each failed. Only verified content reaches `target`."""
    problems = []
    target.parent.mkdir(parents=True, exist_ok=True)
    for url in source["urls"]:
        with TemporaryDirectory(prefix=".", dir=target.parent) as temporary:
            staged = Path(temporary, "content")
            try:
                if "folder" in source:
                    unpack(download_archive(url), source["folder"], staged)
                else:
                    content = download(url)
                    crlf = source.get("crlf")  # as git damages a file that it takes for text
                    staged.write_bytes(content.replace(b"\n", b"\r\n") if crlf else content)
            except (OSError, HTTPException, zipfile.BadZipFile) as error:
                problems.append(f"{url}: {error}")
                continue
            if checksum(staged) == source["sha256"]:
                staged.replace(target)
                return []
            problems.append(f"{url}: wrong checksum")
    return problems


def fetch_all(folder, sources):
    """Fetch what `folder` lacks, print a line for each source, and return how many failed."""
    failed = 0
    for name, source in sources.items():
        target, problems = folder / name, []
        if target.exists():
            status = "present"
            if checksum(target) != source["sha256"]:
                problems = ["the local copy has the wrong checksum: remove it and run again"]
        elif source["urls"]:
            status, problems = "fetched", fetch(target, source)
        else:
            status = "no public address"
        print(f"{name}: {'FAILED' if problems else status}", *problems, sep="\n  ", flush=True)
        failed += bool(problems)
    return failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=data_folder())
    sys.exit(bool(fetch_all(parser.parse_args().folder, SOURCES)))

"""Run the benchmarks, and print their tables: `python benchmarks/run.py [NAME…]`."""

import argparse
import os
import platform
import tempfile
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import psutil

# Each is a module whose `lines(folder)` yields a table in Markdown.
NAMES = (
    "recordings", "datasets", "growth", "converting", "features", "label_timing", "ssvep",
    "model_speed", "model_accuracy", "model_choices",
)  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--folder", type=Path, help="keep the inputs here, for the next run")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    memory = psutil.virtual_memory().total / 1e9
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GB,")
    print(f"Python {platform.python_version()}")
    kept = arguments.folder
    with nullcontext(kept.absolute()) if kept else tempfile.TemporaryDirectory() as top:
        os.environ["BCIDATA_CACHE_DIR"] = str(Path(top, "cache"))
        for name in arguments.names or NAMES:
            (folder := Path(top, name)).mkdir(parents=True, exist_ok=True)
            print(f"\n## {name}\n")
            for line in import_module(name).lines(folder):
                print(line, flush=True)


if __name__ == "__main__":
    main()

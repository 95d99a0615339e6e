"""Compile `bcidata/compiled`: in place when run as a script, and for pip as a hook of Hatch."""

import runpy
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from setuptools import Distribution, Extension
from setuptools.errors import BaseError, CCompilerError

PACKAGE = Path(__file__).resolve().parents[1] / "bcidata" / "compiled"
# Fused multiply-adds would round differently from one processor to the next.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-std=c99", "-ffp-contract=off"]


def build(folder: str) -> Path:
    """Compile the extension in `folder`, and return its file."""
    sources = runpy.run_path(str(PACKAGE / "sources.py"))
    extension = Extension(
        "_kernels",
        [str(sources["MODULE"])],
        include_dirs=[np.get_include()],
        define_macros=[("SOURCE_CHECKSUM", f"{sources['checksum']()}UL")],
        extra_compile_args=FLAGS,
        py_limited_api=True,
    )
    command = Distribution({"ext_modules": [extension]}).get_command_obj("build_ext")
    command.build_lib = command.build_temp = folder
    command.ensure_finalized()
    command.run()
    return Path(command.get_ext_fullpath(extension.name))


def put_in_place(built: Path) -> None:
    """Replace the file whole, since writing into it would crash a process that has loaded it."""
    Path(shutil.copy(built, PACKAGE / f".{built.name}")).replace(PACKAGE / built.name)


class OptionalExtension(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        self._folder = TemporaryDirectory()
        try:
            built = build(self._folder.name)
            if version == "editable":
                put_in_place(built)
                return
        except (BaseError, CCompilerError, OSError) as error:
            self.app.display_warning(f"bcidata will use NumPy for its compiled loops: {error}")
            return
        platform = self.build_config.builder.get_best_matching_tag().rpartition("-")[2]
        build_data["force_include"][str(built)] = f"bcidata/compiled/{built.name}"
        build_data.update(pure_python=False, tag=f"cp311-abi3-{platform}")

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self._folder.cleanup()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        put_in_place(build(scratch))

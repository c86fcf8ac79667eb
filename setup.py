"""Builds wfair._core. Everything else about the package is in pyproject.toml.

Environment variables: WFAIR_OPENMP=0 builds without threads and =1 insists on them;
WFAIR_STRICT=1 turns warnings into errors; WFAIR_SANITIZE=1 adds AddressSanitizer and UBSan;
WFAIR_BUILD_JOBS=N compiles N files at once.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pybind11
from pybind11.setup_helpers import Pybind11Extension
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Only these files are compiled for more than the baseline; the processor is asked at run time.
X86_KERNELS = {
    "avx2.cpp": ["-mavx2", "-mfma"],
    "avx512.cpp": [
        "-mavx512f",
        "-mavx512dq",
        "-mavx512vl",
        "-mavx512bw",
        "-mfma",
        "-mprefer-vector-width=256",
    ],
}
# Neither changes a result beyond rounding; without the first, loops with a condition stay scalar.
KERNEL_FLAGS = ["-fno-trapping-math", "-ffp-contract=fast"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
# Each object is named for all that went into it, so none is ever stale or built twice.
OBJECTS = Path("build", "objects")
BINDINGS = Path("csrc", "bindings", "all.cpp")


def enabled(variable: str) -> bool:
    return os.environ.get(variable) == "1"


def with_headers(file: Path) -> set[Path]:
    names = re.findall(r'^#include "(.*)"', file.read_text(encoding="utf-8"), re.MULTILINE)
    return {file}.union(*(with_headers(Path("csrc", name)) for name in names))


class BuildCore(build_ext):
    def build_extension(self, ext: Extension) -> None:
        self.openmp = self.openmp_flags()
        ext.extra_link_args += self.openmp
        ext.extra_compile_args += ["-O3", "-ffp-contract=off", "-Wall", "-Wextra"]
        if enabled("WFAIR_SANITIZE"):
            ext.extra_link_args += SANITIZERS
            ext.extra_compile_args += [*SANITIZERS, "-O1", "-g1", "-fno-omit-frame-pointer"]
        if enabled("WFAIR_STRICT"):
            ext.extra_compile_args.append("-Werror")

        version = subprocess.check_output([*self.compiler.compiler_cxx, "--version"])
        flags = [os.environ.get(name) for name in ("CC", "CFLAGS", "CXXFLAGS", "CPPFLAGS")]
        tools = version, flags, sys.version, pybind11.__version__
        OBJECTS.mkdir(parents=True, exist_ok=True)
        with ThreadPoolExecutor(
            int(os.environ.get("WFAIR_BUILD_JOBS", 0)) or os.cpu_count()
        ) as jobs:
            objects = list(jobs.map(partial(self.object_of, ext, tools), map(Path, ext.sources)))
        built = Path(self.get_ext_fullpath(ext.name))
        self.compiler.link_shared_object(
            objects, str(built), extra_postargs=ext.extra_link_args, target_lang="c++"
        )

        # Inside the checkout, `import wfair` finds the source tree, so it needs the extension too.
        in_tree = Path("wfair", built.name)
        if not enabled("WFAIR_SANITIZE") and built.resolve() != in_tree.resolve():
            in_tree.unlink(missing_ok=True)  # a running process may have the old one mapped
            shutil.copy2(built, in_tree)

    def object_of(self, ext: Extension, tools: object, source: Path) -> str:
        flags = list(ext.extra_compile_args)
        if source.parent.name == "kernels":
            flags += KERNEL_FLAGS + X86_KERNELS.get(source.name, [])
        elif source.name == "team.cpp":  # the one file that starts threads
            flags += self.openmp
        elif source == BINDINGS and not enabled("WFAIR_SANITIZE"):
            flags.append("-O2")
        texts = [file.read_bytes() for file in sorted(with_headers(source))]
        digest = hashlib.sha256(repr((tools, flags, texts)).encode()).hexdigest()
        target = OBJECTS / f"{source.stem}-{digest[:20]}.o"
        if not target.exists():
            with tempfile.TemporaryDirectory(dir=OBJECTS) as folder:
                (made,) = self.compiler.compile(
                    [str(source)], folder, include_dirs=ext.include_dirs, extra_postargs=flags
                )
                os.replace(made, target)
        return str(target)

    def openmp_flags(self) -> list[str]:
        if os.environ.get("WFAIR_OPENMP") != "0":
            with tempfile.TemporaryDirectory() as folder:
                probe = Path(folder, "probe.cpp")
                probe.write_text(
                    "#include <omp.h>\nint probe() { return omp_get_max_threads(); }\n"
                )
                try:
                    objects = self.compiler.compile(
                        [str(probe)], folder, extra_postargs=["-fopenmp"]
                    )
                    self.compiler.link_shared_object(
                        objects, "probe.so", folder, extra_postargs=["-fopenmp"], target_lang="c++"
                    )
                except (CompileError, LinkError):
                    if enabled("WFAIR_OPENMP"):
                        raise
                else:
                    return ["-fopenmp"]
        print("warning: building wfair without OpenMP: it will use one thread", file=sys.stderr)
        return []


def sources() -> list[str]:
    x86 = sysconfig.get_platform().endswith("x86_64")
    files = [BINDINGS, *sorted({*Path("csrc").rglob("*.cpp")} - {*BINDINGS.parent.iterdir()})]
    return [file.as_posix() for file in files if x86 or file.name not in X86_KERNELS]


setup(
    ext_modules=[Pybind11Extension("wfair._core", sources(), include_dirs=["csrc"], cxx_std=17)],
    cmdclass={"build_ext": BuildCore},
)

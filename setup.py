"""Builds wfair._core. Everything else about the package is in pyproject.toml.

Environment variables: WFAIR_OPENMP=0 builds without threads and =1 insists on them;
WFAIR_STRICT=1 turns warnings into errors; WFAIR_SANITIZE=1 adds AddressSanitizer and UBSan.
"""

import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Only these files are compiled for more than the baseline; the processor is asked at run time.
X86_KERNELS = {
    "avx2.cpp": ["-mavx2", "-mfma"],
    "avx512.cpp": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw", "-mfma"],
}
# Neither changes a result beyond rounding; without the first, loops with a condition stay scalar.
KERNEL_FLAGS = ["-fno-trapping-math", "-ffp-contract=fast"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def enabled(variable: str) -> bool:
    return os.environ.get(variable) == "1"


class BuildCore(build_ext):
    def build_extension(self, ext: Extension) -> None:
        both = self.openmp_flags() + (SANITIZERS if enabled("WFAIR_SANITIZE") else [])
        ext.extra_link_args += both
        ext.extra_compile_args += [*both, "-O3", "-ffp-contract=off", "-Wall", "-Wextra"]
        if enabled("WFAIR_SANITIZE"):
            ext.extra_compile_args += ["-O1", "-g1", "-fno-omit-frame-pointer"]
        if enabled("WFAIR_STRICT"):
            ext.extra_compile_args.append("-Werror")

        compile_one = self.compiler._compile

        def compile_with_flags(
            obj: str, source: str, suffix: str, before: list[str], after: list[str], *rest: object
        ) -> None:
            path = Path(source)
            if path.parent.name == "kernels":
                after = after + KERNEL_FLAGS + X86_KERNELS.get(path.name, [])
            compile_one(obj, source, suffix, before, after, *rest)

        self.compiler._compile = compile_with_flags
        self.force = True  # the variables above leave no trace that would prompt a rebuild
        super().build_extension(ext)

        # Inside the checkout, `import wfair` finds the source tree, so it needs the extension too.
        built = Path(self.get_ext_fullpath(ext.name))
        in_tree = Path("wfair", built.name)
        if not enabled("WFAIR_SANITIZE") and built.resolve() != in_tree.resolve():
            in_tree.unlink(missing_ok=True)  # a running process may have the old one mapped
            shutil.copy2(built, in_tree)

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
    files = sorted(Path("csrc").rglob("*.cpp"))
    return [file.as_posix() for file in files if x86 or file.name not in X86_KERNELS]


ParallelCompile("WFAIR_BUILD_JOBS").install()
setup(
    ext_modules=[Pybind11Extension("wfair._core", sources(), include_dirs=["csrc"], cxx_std=17)],
    cmdclass={"build_ext": BuildCore},
)

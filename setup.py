"""Builds the compiled kernels. Everything else is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

COMPILE_FLAGS = ["-O3", "-funroll-loops", "-fno-math-errno", "-ffp-contract=fast", "-g0"]
DIRECTIVES = {"language_level": 3, "cdivision": True, "auto_pickle": False, "binding": False}

if __name__ == "__main__":  # the builds for fuzzing and for ARM read the settings above
    extensions = [
        Extension(f"cython_ext.{source.stem}", [str(source)], extra_compile_args=COMPILE_FLAGS)
        for source in sorted(Path("cython_ext").glob("*.pyx"))
    ]
    setup(
        ext_modules=cythonize(extensions, build_dir="build/cython", compiler_directives=DIRECTIVES),
        options={"build_ext": {"parallel": 2}},
    )

"""The kernels that the drivers call, built apart with bounds checks, ASan and coverage."""

import re
import runpy
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = ROOT / "build" / "fuzz"
LIBRARY = BUILD / "lib"
CLANG = ["clang", "-c", "-fPIC", "-fwrapv", "-O1", "-gline-tables-only", "-fno-omit-frame-pointer"]
CLANG += ["-fsanitize=address,fuzzer-no-link", "-w", "-I", sysconfig.get_path("include")]
CHECKS_OFF = re.compile(r"\b(boundscheck|initializedcheck)(\s*[=(]\s*)False")


def names():
    sources = "".join(path.read_text() for path in (ROOT / "drivers").rglob("*.py"))
    return sorted(set(re.findall(r"\bcython_ext(?:\.| import )(\w+)", sources)) - {"tuples"})


def build():
    """Only what has changed. A file's own directives beat the compiler's, so copies are edited."""
    copies = BUILD / "cython_ext"
    for folder in (copies, LIBRARY):
        folder.mkdir(parents=True, exist_ok=True)
    for source in (ROOT / "cython_ext").glob("*.p*[yxd]"):
        text, copy = CHECKS_OFF.sub(r"\1\2True", source.read_text()), copies / source.name
        if not copy.exists() or copy.read_text() != text:
            copy.write_text(text)
    for name in names():
        source, library = copies / f"{name}.pyx", LIBRARY / f"{name}.so"
        changed = max(path.stat().st_mtime for path in (source, *copies.glob("*.pxd")))
        if not library.exists() or library.stat().st_mtime < changed:
            print(f"Compiling {name} with checks", flush=True)
            _compile(source, library)


def _compile(source, library):
    directives = runpy.run_path(ROOT / "setup.py")["DIRECTIVES"] | {"show_performance_hints": False}
    cython = sys.executable, "-m", "cython", *(f"-X{k}={v}" for k, v in directives.items())
    subprocess.run([*cython, source], cwd=BUILD, check=True)
    compiled = source.with_suffix(".o")
    subprocess.run([*CLANG, source.with_suffix(".c"), "-o", compiled], check=True)
    # Linked without the sanitizer's runtime: atheris brings one that has libFuzzer in it.
    subprocess.run(["clang", "-shared", compiled, "-o", library], check=True)


def use():
    """Call it before any kernel is imported."""
    import cython_ext

    cython_ext.__path__.insert(0, str(LIBRARY))

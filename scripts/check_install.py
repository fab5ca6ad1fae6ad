"""Install the package as its users do, outside the checkout, and try it there.

A wheel goes into one new environment, with PyQt6, and is made read-only. A git URL goes into
another, with PySide6 and the newest Python that is supported, and there the whole suite runs.
It runs once more in a third, which has the lowest version that is declared of each dependency.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NEWEST = "3.13"


def run(*command: object, folder: Path, **variables: object) -> None:
    print("+", *command, flush=True)
    inherited = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "QT_API")}
    given = {name: str(value) for name, value in variables.items()}
    subprocess.run(list(map(str, command)), cwd=folder, env=inherited | given, check=True)


def newest_python() -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for candidate in [shutil.which(f"python{NEWEST}"), *sorted(pyenv.glob(f"versions/{NEWEST}.*/bin/python"))]:
        if candidate and subprocess.run([candidate, "-V"], capture_output=True, check=False).returncode == 0:
            return str(candidate)
    return NEWEST  # uv fetches it


def new_environment(folder: Path, python: str, *requirements: str) -> Path:
    """Its folder of programs. Files are copied, since links would share their mode with uv's cache."""
    uv = (sys.executable, "-m", "uv", "--quiet")
    run(*uv, "venv", "--python", python, folder, folder=folder.parent)
    options = ("--python", folder, "--compile-bytecode", "--link-mode", "copy")
    run(*uv, "pip", "install", *options, *requirements, folder=folder.parent)
    return folder / "bin"


def lowest_versions(source: Path) -> list[str]:
    """Of what users install, as ``name==version``. The test tools may be of any version."""
    options = (
        "--extra",
        "microscopy",
        "--extra",
        "distributed",
        "--resolution",
        "lowest-direct",
        "--only-binary",
        ":all:",
    )
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--no-header", "--no-annotate", *options]
    listed = subprocess.run([*command, "pyproject.toml"], cwd=source, check=True, stdout=subprocess.PIPE, text=True)
    return listed.stdout.split()


def run_suite(programs: Path, source: Path) -> None:
    data = os.environ.get("HSIN_TEST_DATA", ROOT.parent / "shared/data")
    suite = ("-m", "pytest", "-q", "--numprocesses=2", "--dist=worksteal", "tests", *sys.argv[1:])
    run(programs / "python", *suite, folder=source, HSIN_TEST_DATA=data)


def snapshot(folder: Path) -> Path:
    """A git repository of the working tree as it is now."""
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    shutil.copytree(ROOT, folder, symlinks=True, ignore=shutil.ignore_patterns(".git", *ignored))
    author = ("-c", "user.name=napari-hsin", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for command in (["init", "-q"], ["add", "-A"], [*author, "commit", "-qm", "Snapshot"]):
        run("git", *command, folder=folder)
    return folder


@contextmanager
def read_only(programs: Path) -> Iterator[None]:
    """Root ignores modes, so files also stand where numba would make its cache folders."""
    (package,) = programs.parent.glob("lib/*/site-packages/napari_hsin")
    for cache in list(package.rglob("__pycache__")):
        shutil.rmtree(cache)
        cache.touch()
    run("chmod", "-R", "a-w", package, folder=package)
    before = sorted(package.rglob("*"))
    yield
    if sorted(package.rglob("*")) != before:
        sys.exit("The package wrote into its own folder.")


def first_use(programs: Path, folder: Path, binding: str) -> None:
    folder.mkdir()
    screen = ["xvfb-run", "-a"] if sys.platform == "linux" and not os.environ.get("DISPLAY") else []
    own = {"XDG_CACHE_HOME": folder / "cache", "NAPARI_CONFIG": folder / "settings.yaml"}
    run(programs / "npe2", "validate", "--imports", "napari-hsin", folder=folder, **own)
    run(*screen, programs / "python", ROOT / "scripts/first_use.py", binding, folder=folder, **own)
    # With nowhere at all to keep compiled code.
    header = ROOT / "sample_data/initial.hdr"
    run(programs / "hsin", "decompose", header, "-o", "out.tif", folder=folder, XDG_CACHE_HOME=os.devnull)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        source = snapshot(top / "source")
        run(sys.executable, "-m", "uv", "--quiet", "build", "--out-dir", top / "dist", folder=source)
        (wheel,) = top.glob("dist/*.whl")
        programs = new_environment(top / "wheel", sys.executable, f"napari-hsin[all] @ {wheel.as_uri()}")
        with read_only(programs):
            first_use(programs, top / "wheel-use", "PyQt6")

        programs = new_environment(
            top / "git", newest_python(), f"napari-hsin[test] @ git+{source.as_uri()}", "PySide6"
        )
        first_use(programs, top / "git-use", "PySide6")
        run_suite(programs, source)

        project = f"napari-hsin[all,test] @ {wheel.as_uri()}"
        run_suite(new_environment(top / "lowest", sys.executable, project, *lowest_versions(source)), source)


if __name__ == "__main__":
    main()

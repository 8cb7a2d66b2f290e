"""Run ``nox --list`` for the sessions. Arguments after ``--`` go to the session's command."""

import hashlib
import os
import shutil
import stat
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["verify", "tests", "lint", "types"]
nox.options.error_on_missing_interpreters = True
nox.options.reuse_existing_virtualenvs = True

ROOT = Path(__file__).parent
PROJECT = nox.project.load_toml("pyproject.toml")
PYTHONS = nox.project.python_versions(PROJECT)
EXTRAS = PROJECT["project"]["optional-dependencies"]
WITH_EXTRAS = f".[{','.join(EXTRAS)}]"


def group(*names: str) -> list[str]:
    return list(nox.project.dependency_groups(PROJECT, *names))


def install(session: nox.Session, *requirements: str) -> None:
    """Only when pyproject.toml has changed, since even a needless install takes seconds."""
    wanted = repr((ROOT, requirements)).encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp, digest = Path(session.virtualenv.location, "stamp"), hashlib.sha256(wanted).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        session.install(*requirements)
        # Under -R, nox skips run_install whenever it skips the install.
        write = "import pathlib, sys; pathlib.Path(sys.argv[1]).write_text(sys.argv[2])"
        session.run_install("python", "-c", write, str(stamp.resolve()), digest, log=False)


def hjbqvi(session: nox.Session, *arguments: str) -> None:
    install(session, "-e", ".")
    session.run("hjbqvi", *arguments, *session.posargs)


def pytest(session: nox.Session, *options: str) -> None:
    workers = "-n", "auto", "--maxprocesses=4", "--dist=loadfile"
    # The workers fill the cores, so idle BLAS threads would only spin.
    session.run("pytest", *workers, *options, *session.posargs, env={"OPENBLAS_NUM_THREADS": "1"})


@nox.session
def verify(session: nox.Session) -> None:
    """Run the paper's experiment through every check."""
    hjbqvi(session, "verify")


@nox.session
def audit(session: nox.Session) -> None:
    """Test the paper's claims one by one."""
    hjbqvi(session, "audit")


@nox.session
def defects(session: nox.Session) -> None:
    """Verify each seeded defect and 200 valid parameter sets, then bugs planted in own schemes."""
    install(session, "-e", WITH_EXTRAS, *group("tests"))
    session.run("hjbqvi", "defects", *session.posargs)
    session.run("pytest", "tests/studies/test_planted_bugs.py", "-s")


@nox.session
def studies(session: nox.Session) -> None:
    """Run the slow tests, and then the long studies, which print what they measure."""
    install(session, "-e", WITH_EXTRAS, *group("tests"))
    if not session.posargs:
        pytest(session, "-m", "slow")
    session.run("pytest", "tests/studies", "-s", *session.posargs)


@nox.session
def mutants(session: nox.Session) -> None:
    """Turn each "fail" and "inconclusive" into "pass", and see that some test goes red."""
    install(session, "-e", WITH_EXTRAS, *group("tests"))
    session.run("python", "tests/studies/mutants.py", *session.posargs)


@nox.session
def reports(session: nox.Session) -> None:
    """Regenerate reports/, with the deep studies, the audit and the defect table."""
    draft = Path(session.create_tmp(), "reports")
    shutil.rmtree(draft, ignore_errors=True)
    hjbqvi(session, "verify", "--deep", "--out", str(draft))
    shutil.rmtree(ROOT / "reports", ignore_errors=True)
    shutil.move(draft, ROOT / "reports")


@nox.session
def gallery(session: nox.Session) -> None:
    """Solve the example equations, and regenerate docs/guide/gallery.md with its figures."""
    install(session, "-e", ".")
    session.run("python", "-m", "docs.make_gallery")


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests."""
    install(session, "-e", WITH_EXTRAS, *group("tests"))
    pytest(session)


@nox.session(python=PYTHONS)
def pythons(session: nox.Session) -> None:
    """Run the tests on each supported Python."""
    tests(session)


@nox.session(python=PYTHONS[0])
def oldest(session: nox.Session) -> None:
    """Run the tests with the oldest declared version of each dependency."""
    declared = sum(EXTRAS.values(), start=PROJECT["project"]["dependencies"])
    install(session, "-e", ".", *(r.replace(">=", "==") for r in declared), *group("tests"))
    pytest(session)


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Time the engines, equations and commands against QuantEcon and QuantLib; print ratios."""
    install(session, "-e", ".", *group("benchmarks"))
    columns = "--benchmark-columns=median,iqr,rounds"
    session.run("pytest", "tests/benchmarks", columns, *session.posargs)


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on all code, and hold the imports to their order."""
    install(session, *group("lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("lint-imports", "--no-cache")


@nox.session
def types(session: nox.Session) -> None:
    """Run mypy, strictly, on the two packages."""
    install(session, "-e", ".", *group("types"))
    session.run("mypy")


@nox.session(reuse_venv=False)
@nox.parametrize("source", ["wheel", "sdist", "git"])
def packaging(session: nox.Session, source: str) -> None:
    """Install the package, make it read-only, and verify from outside the checkout."""
    scratch = Path(session.create_tmp()).resolve()
    if source == "git":
        session.install(f"git+{ROOT.resolve().as_uri()}")
    else:
        session.install("build")
        session.run("python", "-m", "build", f"--{source}", "--outdir", str(scratch / "dist"))
        session.install(*map(str, (scratch / "dist").iterdir()))
    session.chdir(scratch)
    where = "import sysconfig; print(sysconfig.get_path('purelib'))"
    site = Path(str(session.run("python", "-c", where, silent=True)).strip())
    packages = [site / "scheme", site / "verification"]
    if not all((package / "py.typed").exists() for package in packages):
        session.error("py.typed is missing")
    paths = [path for package in packages for path in (package, *package.rglob("*"))]
    # Root ignores permissions unless it gives up the right to.
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    prefix = ["setpriv", "--bounding-set=-dac_override"] if is_root else []
    try:
        for path in paths:
            path.chmod(path.stat().st_mode & ~0o222)
        cache = {"XDG_CACHE_HOME": str(scratch / "cache")}
        session.run(*prefix, "hjbqvi", "verify", env=cache, external=True)
    finally:
        for path in paths:
            path.chmod(path.stat().st_mode | stat.S_IWUSR)
    if any(next(package.rglob("*.nbi"), None) for package in packages):
        session.error("Numba wrote into the install, so it was not read-only")

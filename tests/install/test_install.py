"""Install parqmc as users do, into new environments outside the checkout. Needs git and the package index."""

import os
import shutil
import sys
import zipfile

import pytest

from tests.gasket import LIMITS
from tests.geometry.readers import parts

pytestmark = pytest.mark.timeout(1800)


@pytest.fixture(scope="module")
def repository(execute, root, tmp_path_factory):
    """The working tree as a commit, so that what is tested is what would be committed."""
    folder = tmp_path_factory.mktemp("repository")
    for name in execute("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=root).stdout.split("\0"):
        if name and os.path.lexists(root / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, folder / name, follow_symlinks=False)
    author = "-c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false"
    execute("sh", "-ec", f"git init -q; git add .; git {author} commit -qm test", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(execute, repository, tmp_path_factory):
    """Built from the source archive, which shows that the archive is whole too."""
    folder = tmp_path_factory.mktemp("dist")
    execute(sys.executable, "-m", "build", "--outdir", folder, cwd=repository, timeout=600)
    return next(folder.glob("*.whl"))


@pytest.fixture
def user(execute, tmp_path):
    """Runs commands in an empty folder, with only a new environment and the system on the path."""
    environment, work = tmp_path / "environment", tmp_path / "mes pièces"
    execute(sys.executable, "-m", "venv", environment, cwd=tmp_path)
    work.mkdir()
    variables = {
        "PATH": f"{environment / 'bin'}:{os.defpath}",
        "PYTHONPATH": "",
        "PARQMC_CACHE_DIR": str(tmp_path / "kernels"),
    }

    def run(*command, status=0, env=None):
        return execute(*command, cwd=work, env=variables | (env or {}), status=status, timeout=900)

    run.folder = work
    yield run
    shutil.rmtree(environment)  # more than a gigabyte


def run_gasket(user, launcher, folder, env=None):
    summary = user(*launcher, "parqmc", "run", "job.toml", "-o", folder, "--json", env=env).json
    assert summary["status"] == "converged"
    assert summary["quantities"]["cost"]["mean"] == pytest.approx(LIMITS[3], abs=2e-4)
    user("parqmc", "report", folder, env=env)
    assert "gasket" in (user.folder / folder / "report.html").read_text("utf-8")
    return summary


def test_the_wheel_holds_the_whole_package_and_the_examples(repository, wheel):
    package = [path.relative_to(repository) for path in (repository / "parqmc").rglob("*") if path.is_file()]
    examples = {f"parqmc/examples/{path.name}" for path in (repository / "jobs").iterdir()}
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {str(path) for path in package} | examples


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_install_alone_and_then_with_mpich(user, wheel, repository, source):
    # Older versions of pip want a host in the address when an extra is named.
    address = wheel.as_uri() if source == "wheel" else f"git+file://localhost{repository}"
    user("pip", "install", "--quiet", "--no-compile", address.replace("//localhost", "//"))
    user("pip", "show", "mpich", status=1)
    assert "site-packages" in user("python", "-c", "import parqmc; print(parqmc.__file__)").stdout
    user("parqmc", "new", "gasket", "job.toml")
    # The system may have an MPI library of its own, which this hides.
    alone = run_gasket(user, [], "alone", env={"MPI4PY_LIBMPI": "/nowhere/libmpi.so"})

    user("pip", "install", "--quiet", "--no-compile", f"parqmc[mpich] @ {address}")
    together = run_gasket(user, ["mpirun", "-n", "2"], "together")
    assert (alone["ranks"], together["ranks"]) == (1, 2)
    # The first run compiled its kernels and the second loaded them, which must change no bit either.
    assert alone["quantities"] == together["quantities"]


def test_from_a_drawing_to_a_report_in_three_commands(user, wheel):
    user("pip", "install", "--quiet", "--no-compile", f"parqmc[mpich] @ {wheel.as_uri()}")
    (user.folder / "plate.dxf").write_bytes(parts.dxf())
    user("parqmc", "new", "--from", "plate.dxf")
    summary = user("mpirun", "-n", "2", "parqmc", "run", "plate.toml", "--json").json
    assert summary["status"] == "converged"
    assert summary["quantities"]["area"]["mean"] == pytest.approx(parts.PLATE_AREA, rel=1e-3)
    user("parqmc", "report", "plate-results")
    assert "hole1" in (user.folder / "plate-results" / "report.html").read_text("utf-8")


def test_all_but_their_own_features_work_without_ngsolve_and_xfem(user, wheel):
    user("pip", "install", "--quiet", "--no-compile", wheel)
    user("pip", "uninstall", "--yes", "ngsolve", "xfem", "netgen-mesher")
    user("python", "-c", "import ngsolve", status=1)
    user("parqmc", "new", "gasket", "job.toml")
    run_gasket(user, [], "results")
    engine = ["--set", "discretization.engine=ngsxfem"]
    netgen = ["--set", "mesh.kind=netgen", "--set", "mesh.size=0.2"]
    for changes in (engine, netgen):
        assert "pip install" in user("parqmc", "solve", "job.toml", *changes, status=2).stderr

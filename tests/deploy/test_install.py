"""Brakewatch installed as users install it, and run outside the checkout."""

import re
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from deploy.local.processes import require_tool
from tests.deploy.launched import get, launched
from tests.deploy.tools import found, output
from tests.support import ROOT, free_port, wait_for

pytestmark = pytest.mark.slow

# The build tools and dependencies are this environment's, so nothing is downloaded.
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation"]
PIP = [sys.executable, "-m", "pip"]


def copied(names, folder):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / name, folder / name)
    return folder


def wheel(folder):
    """Built from only what the Dockerfile copies."""
    lines = re.findall(r"^COPY (?!--)(.*) \S+$", (ROOT / "deploy/Dockerfile").read_text(), re.M)
    names = " ".join(lines).split()
    let_in = re.findall(r"^!(.*)$", (ROOT / "deploy/Dockerfile.dockerignore").read_text(), re.M)
    assert sorted(names) == sorted(let_in)
    output(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, copied(names, folder / "source"))
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the checkout as it stands, less what git ignores."""
    git = found(require_tool, "git", "git")
    names = [".gitignore", "LICENSE", "README.md", "pyproject.toml", "monitor", "sim_source"]
    source = copied(names, folder / "source")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=test"]):
        output(git, *author, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


def installed(requirement, folder):
    """The `brakewatch` of a new environment, which sees our dependencies but not the checkout."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    # A folder named in a .pth file has its own .pth files ignored, the editable install's too.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    output(
        folder / "bin/python", "-m", "pip", "install", *OFFLINE, "--ignore-installed", requirement
    )
    where = "import monitor, sim_source; print(monitor.__file__, sim_source.__file__, sep='\\n')"
    for file in output(folder / "bin/python", "-c", where, cwd=folder).splitlines():
        assert Path(file).is_relative_to(packages)
    # Compiling the same loops again would take a minute. Their cache goes by the source's date.
    for built in (ROOT / "monitor").rglob("__pycache__/*.nb[ic]"):
        (cache := packages / built.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(built, cache)
        source = f"{built.name.partition('.')[0]}.py"
        if (built.parents[1] / source).exists():
            shutil.copystat(built.parents[1] / source, cache.parent / source)
    return folder / "bin/brakewatch", packages


def files_in(folder):
    paths = [path for name in ("monitor", "sim_source") for path in (folder / name).rglob("*")]
    return {p.relative_to(folder) for p in paths if p.is_file() and "__pycache__" not in p.parts}


@pytest.mark.parametrize("packaged", [wheel, git_url])
def test_an_installed_copy_is_whole_and_runs_the_demo_with_its_page(packaged, tmp_path):
    program, packages = installed(packaged(tmp_path), tmp_path / "venv")
    assert files_in(packages) == files_in(tmp_path / "source")

    address = f"127.0.0.1:{free_port()}"
    command = [program, "demo", "--duration", "3", "--listen", address]
    with launched(command, tmp_path, cwd=tmp_path / "venv") as demo:

        def page():
            assert demo.child.poll() is None, demo.log.read_text()
            try:
                return get(f"http://{address}/").decode()
            except OSError:
                return None

        assets = re.findall(r'(?:src|href)="([\w./-]+\.(?:js|css))"', wait_for(page, "the page"))
        assert {Path(asset).suffix for asset in assets} == {".js", ".css"}
        assert all(get(f"http://{address}/{asset.lstrip('/')}") for asset in assets)
        assert demo.child.wait(240) == 0, demo.log.read_text()

"""limpet::hashing as another program uses it: installed, and fetched from a git URL."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("LIMPET_BUILD", "build")
KEYS = [f"user-{number}" for number in range(200)]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def check_example(folder, *settings):
    """Builds the example with no Boost in reach, and holds it to the proxy's own answers."""
    run("cmake", "-G", "Ninja", "-S", ROOT / "examples", "-B", folder / "build",
        "-DCMAKE_DISABLE_FIND_PACKAGE_Boost=ON", *settings)
    run("cmake", "--build", folder / "build", "--parallel", "2")
    assert "boost" not in run("ninja", "-C", folder / "build", "-t", "deps").replace(
        str(folder), "").lower()

    commented = re.findall(r"^//   (.*)$", (ROOT / "examples/owner.cpp").read_text(), re.MULTILINE)
    (folder / "limpet.yaml").write_text("\n".join(["listen: 8080", *commented]))
    explained = run(BUILD / "limpet", "explain", "-c", folder / "limpet.yaml", "--json", *KEYS)
    owners = [json.loads(line)["ranking"][0] for line in explained.splitlines()]
    assert run(folder / "build/owner", *KEYS).splitlines() == owners
    assert len(set(owners)) == 3


def test_find_package(tmp_path):
    run("cmake", "--install", BUILD, "--component", "library", "--prefix", tmp_path / "prefix")
    (tmp_path / "prefix").rename(tmp_path / "moved")
    sanitizers = re.search(r"^LIMPET_SANITIZE:\w+=(.+)$", (BUILD / "CMakeCache.txt").read_text(),
                           re.MULTILINE)
    flags = f"-fsanitize={sanitizers[1]}" if sanitizers else ""
    check_example(tmp_path, f"-DCMAKE_PREFIX_PATH={tmp_path / 'moved'}",
                  f"-DCMAKE_CXX_FLAGS={flags}")


def test_fetch_content(tmp_path):
    # A repository of its own, so that what is tested is the working tree, with or without git.
    origin = tmp_path / "origin"
    for folder in ("cmake", "include", "src"):
        shutil.copytree(ROOT / folder, origin / folder)
    shutil.copy(ROOT / "CMakeLists.txt", origin)
    environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    for command in (["init", "--initial-branch=main"], ["add", "."], ["commit", "-m", "Copy"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *command,
            cwd=origin, env=environment)
    check_example(tmp_path, f"-DLIMPET_GIT_URL={origin.as_uri()}")

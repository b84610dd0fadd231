"""What was written against release 1.0.0 keeps working."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELEASE = Path(__file__).with_name("fixtures") / "release-1.0"
EXAMPLES = sorted(RELEASE.glob("*.py.txt"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name.split(".")[0])
def test_its_docs_examples_run_unchanged(example, tmp_path):
    shutil.copytree(RELEASE.parents[2] / "examples", tmp_path / "examples")
    script = shutil.copy(example, tmp_path / "page.py")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_every_key_of_its_results_remains():
    # In a process of its own, since --json turns standard output for good.
    script = RELEASE.parents[1] / "released_keys.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert not set((RELEASE / "keys.txt").read_text().split()) - set(done.stdout.split())

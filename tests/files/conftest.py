import pytest

from ovs.files.options import Request
from ovs.files.results import read_results


@pytest.fixture
def read(tmp_path):
    """Read files a, b, ... whose lines are separated by "/"; return each scenario's objective."""

    def read(*contents, outputs=("cost",), **options):
        paths = [tmp_path / f"{name}.csv" for name in "abcdef"[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_text(content.replace("/", "\n"), "utf-8")
        read.results = read_results(paths, Request(outputs, **options))
        read.notes = read.results.notes
        return {
            " ".join(f"{name}={value}" for name, value in scenario): values[outputs[0]].tolist()
            for scenario, values in read.results.observations.items()
        }

    return read

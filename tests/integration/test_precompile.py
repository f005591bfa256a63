"""The worker image's precompile step, with the image's settings, outside any container."""

import platform
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text()

# Other data than the step's own, through every profile of the contract suite.
WORKLOAD = """
import hashlib
from tests.clustering.streams import feed, mixed_stream
from tests.clustering.subjects import SUBJECTS
from steadyk.clustering import load_model

digest = hashlib.sha256()
for make in SUBJECTS:
    for options in [{}, {"metric": "manhattan"}, *[{"window": "90s"}] * make.deletes]:
        stream = mixed_stream(1500, deletes=make.deletes, dimensions=5)
        _, output = feed(make(6, **options), stream, 400, lambda m: load_model(m.to_bytes()))
        digest.update(repr(output).encode())
print("output", digest.hexdigest())
"""


def image_setting(name):
    stage = "arm64" if platform.machine() in ("aarch64", "arm64") else "amd64"
    return re.search(rf'{name}="?([^\s"]*)', DOCKERFILE.partition(f" AS {stage}\n")[2])[1]


def test_a_precompiled_worker_compiles_nothing_and_gives_the_same_events(
    spawn, monkeypatch, tmp_path
):
    def python(*arguments):
        process = spawn(sys.executable, *arguments)
        assert process.wait(900) == 0, process.tail()
        return process.output()

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    [native] = re.findall("^output .*", python("-c", WORKLOAD), re.M)
    for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"):
        monkeypatch.setenv(name, image_setting(name))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    python(ROOT / "deploy/precompile.py")
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    log = python("-c", WORKLOAD)
    assert f"data loaded from '{tmp_path}" in log
    assert re.findall("data saved to .*", log) == []
    assert native in log.splitlines()

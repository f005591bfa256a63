"""The job translates for DataflowRunner, offline. Nothing here has run on the service."""

import json
import sys
from pathlib import Path

import pytest

from tests.integration.services.fetch import dataflow_libraries

ROOT = Path(__file__).parents[2]
IMAGE = "registry.example/steadyk:1"


@pytest.fixture
def translate(spawn, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("STEADYK_IMAGE", IMAGE)

    def run(**parameters):
        script = Path(__file__).with_name("dataflow_dry_run.py")
        flags = [f"--{name}={value}" for name, value in parameters.items()]
        process = spawn(sys.executable, script, dataflow_libraries(), *flags)
        assert process.wait() == 0, process.tail()
        [line] = [line for line in process.output().splitlines() if line.startswith('{"attempts"')]
        job = json.loads(line)
        assert (job["attempts"], job["images"]) == ([], [IMAGE])
        assert "beam:requirement:pardo:stateful:v1" in job["requirements"]
        return job

    return run


def test_files_translate_to_a_batch_job(translate, tmp_path):
    (tmp_path / "points.csv").write_text("x,y\n1,2\n3,4\n")
    job = translate(input="points.csv", output="events.jsonl", labels_output="labels", k=2)
    assert job["type"] == "JOB_TYPE_BATCH"
    assert {"Write events", "Write labels"} <= set(job["steps"])


@pytest.mark.parametrize("levels", ["", "10s,1m,10m"])
def test_a_topic_translates_to_a_streaming_job(translate, kafka, levels):
    source, centers = kafka.create_topic(2), kafka.create_topic(1)
    kafka.produce(source, [{"x": 1.0, "y": 2.0}])
    algorithm = "divide-conquer" if levels else "steady"
    urls = {"input": kafka.url(source), "output": kafka.url(centers)}
    job = translate(**urls, k=2, algorithm=algorithm, levels=levels)
    assert job["type"] == "JOB_TYPE_STREAMING"
    assert "beam:requirement:pardo:splittable_dofn:v1" in job["requirements"]
    assert any("Level 3: summarize" in step for step in job["steps"]) == bool(levels)

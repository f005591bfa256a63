"""`kill -9` of the embedded runner at random moments, and a disk that really refuses."""

import random
import signal
import sys
import time

from steadyk.pipelines.cli import main
from tests.integration.services.process import wait_until

OUTPUTS = ("events.jsonl", "labels.jsonl", "rejects.parquet")
KILLS = 20

# Small rounds, each of them saved, so that kills land in every step of the protocol. The pause
# sets a pace that lets no machine finish before it has been killed often enough.
HURRIED = """
import sys, time
from steadyk.pipelines import cli, file_source, rounds
from steadyk.pipelines.readers import source
source.BLOCK_ROWS, file_source._ROWS_PER_KEY = int(sys.argv.pop(1)), 1
rounds.SAVE_SECONDS = rounds._SAVE_SPACING = 0
write = rounds.Outputs.write
rounds.Outputs.write = lambda *arguments: (write(*arguments), time.sleep(0.004))
sys.exit(cli.main())
"""
LIMITED = """
import resource, sys
from steadyk.pipelines import cli
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
sys.exit(cli.main())
"""


def job(folder, points):
    flags = zip(("--output", "--labels", "--rejects"), OUTPUTS, strict=True)
    outputs = [f"{flag}={folder / name}" for flag, name in flags]
    return ["run", str(points), "-k4", "--key=key", "--time=time", "--window=2h", *outputs]


def prepare(tmp_path, rows):
    """The command to resume, and a check of its outputs against an unbroken run's."""
    points, whole, broken = (tmp_path / name for name in ("points.parquet", "whole", "broken"))
    shape = ["--keys=3", "--deletes=0.3", "--drift=300", f"--rows={rows}"]
    assert main(["generate", *shape, f"--output={points}"]) == 0
    assert main(job(whole, points)) == 0

    def check():
        for name in OUTPUTS:
            assert (broken / name).read_bytes() == (whole / name).read_bytes(), name

    return [*job(broken, points), f"--state={tmp_path / 'state'}"], check


def test_twenty_random_kills_lose_nothing_and_repeat_nothing(tmp_path, spawn, steadyk):
    command, check = prepare(tmp_path, 400_000)
    labels, chance = tmp_path / "broken" / "labels.jsonl", random.Random(0)

    def stamp():
        return labels.exists() and labels.stat().st_size and labels.stat().st_mtime_ns

    for _ in range(KILLS):
        before = stamp()
        process = spawn(sys.executable, "-c", HURRIED, chance.randint(100, 400), *command)
        wait_until(lambda then=before: stamp() != then, "output", watching=[process], interval=0.01)
        time.sleep(chance.uniform(0, 0.15))
        process.kill()
        assert process.wait() == -signal.SIGKILL
    last = steadyk(*command)
    assert last.wait() == 0, last.tail()
    assert "resuming from" in last.output()
    assert "after 0 accepted" not in last.output()
    check()


def test_a_run_goes_on_once_the_disk_has_room_again(tmp_path, spawn, steadyk):
    command, check = prepare(tmp_path, 300_000)
    for limit in (20_000, 14_000_000):  # too little for the state; too little for the labels
        process = spawn(sys.executable, "-c", LIMITED, limit, *command)
        assert process.wait() == 1
        assert process.output().splitlines()[-1].startswith("steadyk: cannot ")
        assert "Traceback" not in process.output()
    assert steadyk(*command).wait() == 0
    check()

"""What only a real process shows."""

import subprocess
import sys

import pytest

from steadyk.pipelines.cli import COMMANDS

STEADYK = [sys.executable, "-m", "steadyk.pipelines"]


def test_help_does_not_import_beam():
    script = f"""
import contextlib, sys
from steadyk.pipelines.cli import main
for words in [[], *([name] for name in {list(COMMANDS)})]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
sys.exit("apache_beam" in sys.modules)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.count("usage: steadyk") == 1 + len(COMMANDS)


@pytest.mark.parametrize("words", [["cluster"], ["--bogus"]])
def test_an_unknown_command_is_status_2(command, words):
    assert words[0] in command(*words).refusal()


def test_a_live_pipe_is_answered_at_once_and_a_closed_one_ends_quietly():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*STEADYK, "run", "-", "-k", "5"], text=True, **pipes) as process:
        try:
            print('{"x": 1}', file=process.stdin, flush=True)
            assert '"point": [1.0]' in process.stdout.readline()
            process.stdout.close()
            print('{"x": 2}', file=process.stdin, flush=True)
            assert process.wait(timeout=120) == 0
        finally:
            process.kill()
        said = [line for line in process.stderr if not line.startswith("compiling")]
    assert said == ["features: x\n"]

"""What a job makes of Beam's options, short of running."""

from types import SimpleNamespace

import pytest

from steadyk.pipelines import runners

LIVE, FINITE = (SimpleNamespace(source=SimpleNamespace(bounded=each)) for each in (False, True))


@pytest.mark.parametrize(
    ("flags", "readers"),
    [
        ("--runner=PrismRunner", 1),
        ("--runner=PrismRunner --parallelism=4", 1),
        ("--runner=PortableRunner", 1),
        ("--runner=PortableRunner --parallelism=4", 4),
        ("--runner=FlinkRunner", 1),
        ("--runner=FlinkRunner --parallelism=100", 100),
        ("--direct_num_workers=2", None),
    ],
)
def test_a_topic_gets_no_more_readers_than_can_run_at_once(flags, readers):
    assert runners.most_readers(runners.pipeline_options(flags.split())) == readers


@pytest.mark.parametrize(
    ("flags", "job", "warns"),
    [
        ("--runner=FlinkRunner", LIVE, True),
        ("--runner=FlinkRunner", FINITE, False),
        ("--runner=FlinkRunner --checkpointing_interval=9000", LIVE, False),
        ("--runner=FlinkRunner --checkpointing_interval 9000", LIVE, False),
        ("--runner=PrismRunner", LIVE, False),
    ],
)
def test_a_live_flink_job_without_checkpoints_gets_a_warning(flags, job, warns, capfd):
    runners.prepare(runners.pipeline_options(flags.split()), job, prints=False)
    assert ("loses the models" in capfd.readouterr().err) == warns


def test_only_a_mistyped_flink_flag_is_called_unparseable(caplog):
    flags = ["--runner=FlinkRunner", "--checkpointing_interval=9000", "--checkpoints=1"]
    options = runners.pipeline_options(flags)
    runners.prepare(options, LIVE, prints=False)
    options.get_all_options(display_warnings=True)
    said = [line for line in caplog.messages if line.startswith("Unparseable")]
    assert [line.split()[2].rstrip(".") for line in said] == ["--checkpoints=1"]

from tests.pipelines.jobs import command  # noqa: F401

"""A Flink session cluster with Beam's job server, and Beam's Kafka expansion service."""

from contextlib import contextmanager
from pathlib import Path

import requests

from .fetch import jars
from .process import HOST, QUICK_START, Process, free_port, is_listening, java, wait_until

_CONFIG = """\
jobmanager.rpc.address: {host}
jobmanager.bind-host: {host}
jobmanager.rpc.port: {rpc_port}
rest.address: {host}
rest.bind-address: {host}
rest.port: {rest_port}
taskmanager.host: {host}
taskmanager.bind-host: {host}
taskmanager.numberOfTaskSlots: 2
taskmanager.cpu.cores: 2
taskmanager.memory.task.heap.size: 1536m
taskmanager.memory.task.off-heap.size: 512m
taskmanager.memory.framework.heap.size: 128m
taskmanager.memory.framework.off-heap.size: 128m
taskmanager.memory.network.min: 128m
taskmanager.memory.network.max: 128m
taskmanager.memory.managed.size: 256m
taskmanager.memory.jvm-metaspace.size: 256m
taskmanager.memory.jvm-overhead.min: 192m
taskmanager.memory.jvm-overhead.max: 192m
io.tmp.dirs: {folder}/tmp
execution.checkpointing.dir: file://{folder}/checkpoints
restart-strategy.type: fixed-delay
restart-strategy.fixed-delay.attempts: 10
restart-strategy.fixed-delay.delay: 1s
heartbeat.interval: 1s
heartbeat.timeout: 60s
pekko.ask.timeout: 60s
classloader.resolve-order: parent-first
"""

_ENDED = {"FINISHED", "CANCELED", "FAILED"}


class Flink:
    """One JobManager, one TaskManager with two slots, and the job server."""

    def __init__(self, folder):
        self.folder = folder
        self._rest_port, self._job_port = free_port(), free_port()
        self.job_manager = self._jvm(
            "org.apache.flink.runtime.entrypoint.StandaloneSessionClusterEntrypoint",
            *("--configDir", folder),
        )
        self.task_manager = self._jvm(
            "org.apache.flink.runtime.taskexecutor.TaskManagerRunner",
            *("--configDir", folder),
            heap="2g",
        )
        self.job_server = self._jvm(
            str(Path(__file__).with_name("JobServer.java")),
            f"--flink-master={HOST}:{self._rest_port}",
            f"--flink-conf-dir={folder}",
            f"--artifacts-dir={folder}/artifacts",
            f"--job-host={HOST}",
            f"--job-port={self._job_port}",
            f"--artifact-port={free_port()}",
            f"--expansion-port={free_port()}",
            flags=QUICK_START,
        )
        self.processes = [self.job_manager, self.task_manager, self.job_server]

    def __enter__(self):
        (self.folder / "tmp").mkdir()
        ports = {"rpc_port": free_port(), "rest_port": self._rest_port}
        config = _CONFIG.format(host=HOST, folder=self.folder, **ports)
        (self.folder / "config.yaml").write_text(config)
        try:
            for process in self.processes:
                process.start()
            for port in (self._rest_port, self._job_port):
                wait_until(lambda port=port: is_listening(port), "Flink", watching=self.processes)
            wait_until(self._task_managers, "the TaskManager", watching=self.processes)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()

    def options(self, mode, parallelism=2):
        """The Beam options of a job here: "batch", "streaming" (over a finite input) or "live"."""
        checkpointed = ["--streaming", "--checkpointing_interval=1000"]
        own = {
            "batch": [],
            "streaming": [*checkpointed, "--shutdown_sources_after_idle_ms=1000"],
            "live": checkpointed,
        }
        return [
            "--runner=PortableRunner",
            f"--job_endpoint={HOST}:{self._job_port}",
            "--environment_type=LOOPBACK",
            f"--parallelism={parallelism}",
            *own[mode],
        ]

    def get(self, path):
        """The JSON at a path of Flink's REST API."""
        return self._request("GET", path).json()

    def running_job(self, watching=()):
        """The id of the job whose tasks all run, once there is one."""

        def find():
            for job in self.get("jobs/overview").get("jobs", []):
                tasks = job["tasks"]
                started = tasks["running"] + tasks["finished"] == tasks["total"]
                if job["state"] == "RUNNING" and started:
                    return job["jid"]
            return None

        return wait_until(find, "a running job", watching=[*self.processes, *watching])

    def checkpoints(self, job):
        return self.get(f"jobs/{job}/checkpoints")

    def wait_for_checkpoint(self, job):
        """Returns once a checkpoint that began after this call is complete."""
        history = self.checkpoints(job)["history"]
        newest = max((checkpoint["id"] for checkpoint in history), default=0)

        def passed():
            completed = self.checkpoints(job)["latest"]["completed"]
            return completed and completed["id"] > newest

        wait_until(passed, "a checkpoint", watching=self.processes)

    def savepoint(self, job):
        """The path of a new savepoint."""
        body = {"target-directory": f"file://{self.folder}/savepoints"}
        request = self._request("POST", f"jobs/{job}/savepoints", json=body).json()["request-id"]
        path = f"jobs/{job}/savepoints/{request}"
        done = wait_until(lambda: self.get(path).get("operation"), "a savepoint")
        assert "location" in done, done
        return done["location"]

    def restart_task_manager(self):
        """`kill -9`, and a new one."""
        old = self._task_managers()
        self.task_manager.kill()
        self.task_manager.start()
        wait_until(lambda: self._task_managers() - old, "a TaskManager", watching=self.processes)

    def cancel_jobs(self):
        """Jobs outlive their client, and would hold the slots."""

        def cancelled():
            jobs = [job for job in self.get("jobs")["jobs"] if job["status"] not in _ENDED]
            for job in jobs:
                self._request("PATCH", f"jobs/{job['id']}?mode=cancel")
            return not jobs

        wait_until(cancelled, "the jobs to end", watching=self.processes, interval=0.5)

    def _task_managers(self):
        return {each["id"] for each in self.get("taskmanagers").get("taskmanagers", [])}

    def _request(self, method, path, **options):
        with requests.Session() as session:
            session.trust_env = False  # no proxy for loopback
            url = f"http://{HOST}:{self._rest_port}/{path}"
            return session.request(method, url, timeout=120, **options)

    def _jvm(self, main, *arguments, heap="1g", flags=()):
        flags = (*flags, f"-Djava.io.tmpdir={self.folder}/tmp")
        command = java(jars("flink"), main, *arguments, heap=heap, flags=flags)
        name = Path(main.removesuffix(".java")).name.rpartition(".")[2]
        return Process(command, self.folder / f"{name}.log")


@contextmanager
def expansion_service(folder):
    """The address of a service that expands `ReadFromKafka` to run inside the TaskManager."""
    port = free_port()
    command = java(
        jars("flink"),
        "org.apache.beam.sdk.expansion.service.ExpansionService",
        port,
        "--defaultEnvironmentType=EMBEDDED",
        "--experiments=use_deprecated_read",
        flags=QUICK_START,
    )
    with Process(command, folder / "expansion.log") as process:
        wait_until(lambda: is_listening(port), "the expansion service", watching=[process])
        yield f"{HOST}:{port}"

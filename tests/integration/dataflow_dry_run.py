"""Runs the template's launcher up to the point of submission, and prints the job as JSON.

    python dataflow_dry_run.py FOLDER_OF_GOOGLE_LIBRARIES --input=... --output=...

Beam's --dry_run makes no client and looks for no credentials, given a region and a temporary
location. To be sure, Python's sockets and subprocesses are shut off.
"""

import json
import site
import sys

OFFLINE = [
    "--runner=DataflowRunner",
    "--dry_run=true",
    "--no_auth",
    "--project=example-project",
    "--region=europe-west1",
    "--temp_location=gs://example-bucket/temp",
    "--job_name=steadyk",
    "--experiments=disable_logging_submission_environment",
]
FORBIDDEN = ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "subprocess.Popen")


def main(libraries, *arguments):
    attempts, jobs = [], []

    def forbid(event, details):
        if event in FORBIDDEN:
            attempts.append(f"{event} {details}")
            raise RuntimeError(f"a dry run must stay offline: {attempts[-1]}")

    sys.addaudithook(forbid)
    site.addsitedir(libraries)
    from apache_beam.runners.dataflow.dataflow_runner import DataflowRunner

    from deploy.dataflow import launch

    def record(runner, *details, translate=DataflowRunner.run_pipeline):
        result = translate(runner, *details)
        jobs.append(result.job)
        return result

    DataflowRunner.run_pipeline = record
    status = launch.main(launch.command([*arguments, *OFFLINE]))
    print(json.dumps({"attempts": attempts, **describe(*jobs)}))
    return status


def describe(job):
    from apache_beam.portability.api import beam_runner_api_pb2

    parts, docker = job.proto_pipeline.components, beam_runner_api_pb2.DockerPayload
    payloads = [environment.payload for environment in parts.environments.values()]
    return {
        "type": job.proto.type_.name,
        "images": sorted({docker.FromString(each).container_image for each in payloads}),
        "steps": [step.unique_name for step in parts.transforms.values()],
        "requirements": list(job.proto_pipeline.requirements),
    }


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

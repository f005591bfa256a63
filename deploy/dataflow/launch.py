"""The Flex Template's entry point: turns its parameters into a `steadyk run` command.

Dataflow passes every parameter as --name=value, mixed with Beam's own options. It also passes
--template_location, under which the command writes the job down and ends.
"""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from steadyk.pipelines.cli import main

PARAMETERS = json.loads(Path(__file__).with_name("metadata.json").read_bytes())["parameters"]
# Beam has a --labels of its own.
_RENAMED = {"k": "-k", "labels_output": "--labels"}


def command(argv: Sequence[str]) -> list[str]:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for parameter in PARAMETERS:
        parser.add_argument(f"--{parameter['name']}", required=not parameter["isOptional"])
    given, beam_options = parser.parse_known_args(argv)
    own = []
    for parameter in PARAMETERS:
        if value := getattr(given, parameter["name"]):  # the console sends an empty field as ""
            try:
                own += _flags(parameter["name"], parameter["paramType"], value)
            except ValueError as error:
                parser.error(f"{parameter['name']}: {error}")
    # The workers run the image that this file is in. A later option overrides an earlier one.
    image = os.environ.get("STEADYK_IMAGE")
    defaults = [f"--sdk_container_image={image}"] if image else []
    return ["run", *own, "--", "--sdk_location=container", *defaults, *beam_options]


def _flags(name: str, kind: str, value: str) -> list[str]:
    flag = _RENAMED.get(name, f"--{name.replace('_', '-')}")
    if name == "input":
        if value.startswith("-"):
            raise ValueError("give a gs:// path or a kafka:// address")
        return [value]
    if name == "set":
        options = json.loads(value)
        if not isinstance(options, dict):
            raise ValueError('give a JSON object, such as {"memory": 9000}')
        return [f"--set={option}={json.dumps(each)}" for option, each in options.items()]
    if kind != "BOOLEAN":
        return [f"{flag}={value}"]
    if value.lower() not in ("true", "false"):
        raise ValueError("give true or false")
    if value.lower() == "true":
        return [flag]
    return ["--no-header"] if name == "header" else []


if __name__ == "__main__":
    sys.exit(main(command(sys.argv[1:])))

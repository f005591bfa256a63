"""Sources, sinks, the job that joins them, and the `steadyk` command.

The command is this package's whole interface: no name in it is public.
"""

__all__: list[str] = []

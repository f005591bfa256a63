"""Sources, sinks, the job that joins them, and the `steadyk` command."""

"""Sources, sinks, jobs and the command line."""

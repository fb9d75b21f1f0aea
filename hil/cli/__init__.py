"""The `hil` command. Each subcommand is the `command` in the file of its name."""

SUCCESS, FAILED, BAD_INPUT, ABORTED, INTERRUPTED = 0, 1, 2, 3, 130

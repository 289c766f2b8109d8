"""The `dsac` command: subcommands, errors for people, progress."""

"""The cmfuot command, one module a subcommand."""

"""The `skynull` command: one module for each subcommand."""

"""Lets `python -m skynull` stand for the command."""

from controller.cli.main import main

if __name__ == "__main__":
    main()

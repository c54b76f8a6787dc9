"""The `skynull` command, and `python -m skynull`. Starting here checks for shadowed packages."""

from controller.cli.main import main

if __name__ == "__main__":
    main()

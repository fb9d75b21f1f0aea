"""`python -m hil` is the `hil` command."""

from hil.cli.entry import main

if __name__ == "__main__":
    main()

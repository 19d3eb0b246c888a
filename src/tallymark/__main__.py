"""Run the command as ``python -m tallymark``."""

from tallymark.cli.main import main

if __name__ == "__main__":
    main()

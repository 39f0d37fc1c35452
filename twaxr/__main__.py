"""`python -m twaxr` is the `twaxr` command."""

from twaxr.cli import main

main()

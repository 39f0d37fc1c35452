"""`python -m twaxr` is the `twaxr` command."""

from twaxr.cli import app

app(prog_name="twaxr")

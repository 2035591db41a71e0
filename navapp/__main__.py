"""`python -m navapp` is the `navcore` command."""

from navapp.cli import main

main()

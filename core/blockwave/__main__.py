"""``python -m blockwave``."""

from blockwave.cli.app import main

main()

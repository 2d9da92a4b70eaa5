"""`python -m ersim`."""

from ersim.cli import main

main()

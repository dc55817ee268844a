"""`python -m fadebench`."""

from fadebench.cli import main

if __name__ == "__main__":
    main()

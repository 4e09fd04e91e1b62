"""`python -m shadowlab`."""

from shadowlab.cli.app import main

if __name__ == "__main__":
    main()

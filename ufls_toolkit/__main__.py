"""`python -m ufls_toolkit` is the `ufls` command."""

from ufls_toolkit.cli import main

if __name__ == "__main__":
    main()

"""`python -m ffkv` is the `ffkv` command."""

from ffkv.cli import main

if __name__ == "__main__":
    main()

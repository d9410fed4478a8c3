"""`python -m parqmc` is the `parqmc` command."""

from parqmc.cli.main import main

if __name__ == "__main__":
    main()

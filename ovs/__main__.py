"""`python -m ovs` is the `ovs` command."""

from ovs.cli import main

if __name__ == "__main__":
    main(prog_name="ovs")

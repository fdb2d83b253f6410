"""Run the command line as ``python -m pointstat``."""

from pointstat.cli.main import program

if __name__ == "__main__":
    raise SystemExit(program())

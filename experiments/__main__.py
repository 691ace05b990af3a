"""`python -m sigma_net.experiments` is the `sigma-net` command."""

from sigma_net.experiments.cli.main import run

if __name__ == "__main__":
    run()

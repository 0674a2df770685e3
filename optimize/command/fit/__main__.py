"""What each rank runs."""

import argparse
import sys

from . import flags, job

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="bbsfarm fit")
    flags.add_to(parser)
    sys.exit(job.main(parser.parse_args()))

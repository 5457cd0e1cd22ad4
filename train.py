"""Train an agent and score it against the optimum: the same as `dis-env train`."""

import sys

from dis_agents.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])

python3 -m venv .venv && source .venv/bin/activate
pip install -c constraints.txt .
dis-env evaluate pretrained --env-id DIS/JointPower-v0   # a shipped agent, in seconds
dis-env train --env-id DIS/DelayedCSI-v0 --algo sac

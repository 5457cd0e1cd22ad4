dis-env evaluate pretrained --env-id DIS/PowerBudget-v0 --algo sac

dis-env figures --only hetnet    # the three on this page, each with its CSV; about a minute on one core
dis-env evaluate wmmse --env-id DIS/HetNet-v0 --episodes 100
dis-env evaluate wmmse --env-id DIS/FairHetNet-v0 --episodes 100

dis-env train --env-id DIS/SingleStream-v0 --algo sac --seed 1 --inr-db 0 10 --out runs/mine
dis-env evaluate runs/mine --inr-db 5 --baselines zf mmse --out score.json

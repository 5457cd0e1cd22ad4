dis-env solve channels.mat --streams 2 --interferences 2 --inr-db 10 --out results.csv

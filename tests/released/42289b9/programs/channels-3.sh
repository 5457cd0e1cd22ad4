dis-env solve example.mat --variables csi_scaled --axes tx,rx,subcarrier

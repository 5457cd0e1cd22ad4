dis-env figures --out figures        # --only 9 11 picks some

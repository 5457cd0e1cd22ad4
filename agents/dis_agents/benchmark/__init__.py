"""Many runs: training them, storing their scores, and reporting on them."""

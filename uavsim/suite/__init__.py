"""The benchmark suite: fixed problems, their best known plans, and the scores of other plans."""

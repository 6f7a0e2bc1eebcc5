"""The files that `uavsim new` copies: two campaigns, and a part of each kind."""

"""`make bench`. Ratios come from one run, so they hold on a busy machine too."""

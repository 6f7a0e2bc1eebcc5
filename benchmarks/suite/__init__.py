"""How the best known plans and the bounds of the suite are found, and the table of our schemes."""

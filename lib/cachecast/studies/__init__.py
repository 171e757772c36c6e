"""A folder for each study. `registry` lists them."""
